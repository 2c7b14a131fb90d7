import {
  closeSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { codeOf, InputError } from '../lambdas/shared/errors.ts';
import { fileError } from '../lambdas/shared/text/files.ts';
import { tryJson } from '../lambdas/shared/text/json.ts';
import { MB } from '../lambdas/shared/text/size.ts';

export const MAX_LINE_BYTES = 16 * MB;

/** Whoever read standard output has gone, and may not have read what was written before. */
export class ReaderGone extends InputError {}

export interface Output {
  /** Resolves once the system has taken all of it. A file never keeps a part of a write that failed. */
  write(data: string | Uint8Array): Promise<void>;
  close(): void;
}

const standardOutput: Output = {
  write: (data) =>
    new Promise((resolve, reject) => {
      process.stdout.write(data, (error) => {
        if (!error) resolve();
        else
          reject(
            codeOf(error) === 'EPIPE'
              ? new ReaderGone('standard output was closed')
              : fileError('standard output', error),
          );
      });
    }),
  close: () => undefined,
};

/** A killed run can leave half an event at the end. It was never marked as seen, so it comes again. */
function mendLastLine(descriptor: number): void {
  const { size } = fstatSync(descriptor);
  const tail = Buffer.alloc(Math.min(size, MAX_LINE_BYTES));
  readSync(descriptor, tail, 0, tail.length, size - tail.length);
  if (tail.includes(0) && (tail.at(-1) === 0 || tail.at(-2) === 0))
    throw new Error('it is in UTF-16, so events cannot be appended; choose another file');
  const last = tail.subarray(tail.lastIndexOf('\n') + 1);
  if (last.length === 0) return;
  if ('{"id":"'.startsWith(last.toString('latin1', 0, 7)) && tryJson(last.toString()) === undefined)
    ftruncateSync(descriptor, size - last.length);
  else writeFileSync(descriptor, '\n');
}

function openFile(path: string, mode: 'anew' | 'append'): Output {
  const attempt = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw codeOf(error) === 'EPIPE' ? new ReaderGone(`${path} was closed`) : fileError(path, error);
    }
  };
  const isAppendable =
    mode === 'append' && attempt(() => statSync(path, { throwIfNoEntry: false })?.isFile());
  const descriptor = attempt(() => openSync(path, isAppendable ? 'a+' : 'w'));
  const isFile = fstatSync(descriptor).isFile();
  if (isAppendable) attempt(() => mendLastLine(descriptor));
  return {
    write: (data) =>
      new Promise((resolve) => {
        const { size } = fstatSync(descriptor);
        try {
          resolve(attempt(() => writeFileSync(descriptor, data)));
        } catch (error) {
          if (isFile) ftruncateSync(descriptor, size);
          throw error;
        }
      }),
    close() {
      if (isFile) attempt(() => fsyncSync(descriptor));
      closeSync(descriptor);
    },
  };
}

/** Standard output if there is no path, or it is `-`. */
export function openOutput(path: string | undefined, mode: 'anew' | 'append'): Output {
  return path === undefined || path === '-' ? standardOutput : openFile(path, mode);
}

/** Replaces the file only once `fill` has succeeded, so a failed export does not destroy the last good one. */
export async function writeWhole(
  path: string | undefined,
  fill: (output: Output) => Promise<void>,
): Promise<void> {
  const isReplaceable =
    path !== undefined && path !== '-' && statSync(path, { throwIfNoEntry: false })?.isFile() !== false;
  const draft = isReplaceable ? `${path}.unfinished` : undefined;
  const output = openOutput(draft ?? path, 'anew');
  try {
    await fill(output).finally(() => output.close());
    if (draft) renameSync(draft, path!);
  } finally {
    if (draft) rmSync(draft, { force: true });
  }
}
