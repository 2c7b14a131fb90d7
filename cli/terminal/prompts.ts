import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';

export interface Dialogue {
  /** The trimmed answer, or undefined once the input has ended. */
  ask(question: string): Promise<string | undefined>;
  close(): void;
}

/** Questions on standard error, answered at a terminal or through a pipe. */
export function openDialogue({ hidden = false } = {}): Dialogue {
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done): void => done() }) : process.stderr;
  const reader = createInterface({ input: process.stdin, output, terminal: !!process.stdin.isTTY });
  reader.on('SIGINT', () => process.exit(130));
  const lines = reader[Symbol.asyncIterator]();
  return {
    async ask(question) {
      reader.setPrompt(question);
      process.stderr.write(question);
      const answer = (await lines.next()).value as string | undefined;
      if (hidden || !process.stdin.isTTY) process.stderr.write('\n');
      return answer?.trim();
    },
    close: () => reader.close(),
  };
}

export async function askOnce(question: string, options?: { hidden: boolean }): Promise<string | undefined> {
  const dialogue = openDialogue(options);
  return dialogue.ask(question).finally(() => dialogue.close());
}
