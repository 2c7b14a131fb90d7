import type { ImportRow } from '../../lambdas/names/routes.ts';
import { InputError } from '../../lambdas/shared/errors.ts';
import { unique } from '../../lambdas/shared/lists.ts';
import { parseKey } from '../../lambdas/shared/nostr/keys.ts';
import { parseName } from '../../lambdas/shared/nostr/names.ts';
import { parseRelayUrl } from '../../lambdas/shared/nostr/relay-urls.ts';
import { MAX_RELAY_HINTS } from '../../lambdas/shared/nostr/schemas.ts';
import { quote } from '../../lambdas/shared/text/quote.ts';

/** A row as a file has it, not yet checked. */
export interface WrittenRow {
  readonly line: number;
  readonly name: unknown;
  readonly key: unknown;
  readonly relays: unknown[];
}

export interface Problem {
  readonly line: number;
  readonly message: string;
}

export interface NameFile {
  readonly rows: (ImportRow & { line: number })[];
  readonly problems: Problem[];
}

function textOf(value: unknown, what: string): string {
  if (typeof value !== 'string' || !value.trim())
    throw new InputError(`the ${what} is ${value && typeof value !== 'string' ? 'not text' : 'missing'}`);
  return value.trim();
}

function checkRow({ name, key, relays }: WrittenRow, domain: string): ImportRow {
  const typed = textOf(name, 'name');
  const row = {
    name: parseName(typed.toLowerCase().endsWith(`@${domain}`) ? typed.slice(0, -domain.length - 1) : typed),
    pubkey: parseKey(textOf(key, 'key')),
  };
  const urls = unique(relays.map((relay) => parseRelayUrl(textOf(relay, 'relay'))));
  if (urls.length > MAX_RELAY_HINTS)
    throw new InputError(`${urls.length} relays are more than the limit of ${MAX_RELAY_HINTS}`);
  return { ...row, relays: urls.length > 0 ? urls : undefined };
}

/** The good rows, each name once, and what is wrong with the others. `name@domain` is read as `name`. */
export function checkRows(written: WrittenRow[], domain: string): NameFile {
  const rows = new Map<string, NameFile['rows'][number]>();
  const problems: Problem[] = [];
  for (const entry of written) {
    try {
      const row = checkRow(entry, domain);
      const first = rows.get(row.name);
      if (!first) rows.set(row.name, { ...row, line: entry.line });
      else if (first.pubkey !== row.pubkey || (row.relays && row.relays.join() !== first.relays?.join())) {
        throw new InputError(
          `${quote(row.name)} is already on line ${first.line}, with ${first.pubkey === row.pubkey ? 'other relays' : 'another key'}`,
        );
      }
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      problems.push({ line: entry.line, message: error.message });
    }
  }
  return { rows: [...rows.values()], problems };
}
