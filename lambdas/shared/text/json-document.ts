import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { InputError } from '../errors.ts';

export interface JsonProperty {
  readonly key: string;
  readonly node: Node;
}

/** JSON as people write it, with comments and trailing commas, that knows the line of each value. */
export interface JsonDocument {
  readonly root: Node;
  lineOf(this: void, node: { offset: number }): number;
}

export function parseJsonDocument(text: string): JsonDocument {
  const lineStarts = [0, ...Array.from(text.matchAll(/\n/g), (match) => match.index + 1)];
  const lineOf = ({ offset }: { offset: number }): number => {
    let [low, high] = [0, lineStarts.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (lineStarts[middle]! <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  };

  if (!text.trim()) throw new InputError('the file is empty');
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(text, errors, { allowTrailingComma: true });
  } catch {
    throw new InputError('the JSON is nested too deeply');
  }
  const [error] = errors;
  if (!error && root) return { root, lineOf };
  // The cause never quotes the text, which could hold a secret.
  const cause =
    error && /[‘’“”']/.test(text.charAt(error.offset))
      ? 'use straight double quotes'
      : printParseErrorCode(error?.error ?? 4)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase();
  throw new InputError(`line ${lineOf(error ?? { offset: 0 })} is not valid JSON: ${cause}`);
}

/** An object's properties in order, repeated keys included. */
export function propertiesOf(node: Node | undefined): JsonProperty[] {
  if (node?.type !== 'object') return [];
  return (node.children ?? []).map(({ children }) => ({
    key: children![0]!.value as string,
    node: children![1]!,
  }));
}

export function valueOf(node: Node): unknown {
  return getNodeValue(node);
}
