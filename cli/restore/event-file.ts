import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError } from '../../lambdas/shared/errors.ts';
import { detectEncoding, fileError } from '../../lambdas/shared/text/files.ts';
import { formatSize } from '../../lambdas/shared/text/size.ts';
import { MAX_LINE_BYTES } from '../output-file.ts';

async function openBytes(path: string): Promise<Readable> {
  const file = await open(path);
  try {
    if (!(await file.stat()).isFile()) throw new Error('it must be a file, since it is read twice');
    const { buffer } = await file.read(Buffer.alloc(2));
    const bytes = createReadStream(path);
    return buffer.toString('hex') === '1f8b' ? pipeline(bytes, createGunzip(), () => undefined) : bytes;
  } finally {
    await file.close();
  }
}

/** The lines of a text file of any size, plain or gzip, in UTF-8 or UTF-16. Blank ones are counted and skipped. */
export async function* linesOf(path: string): AsyncGenerator<{ line: number; text: string }, void> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let [rest, line, endedInReturn] = ['', 0, false];
  try {
    for await (const chunk of (await openBytes(path)) as AsyncIterable<Buffer>) {
      decoder ??= new TextDecoder(detectEncoding(chunk));
      const text: string = decoder.decode(chunk, { stream: true }).replace(endedInReturn ? /^\n/ : /^/, '');
      endedInReturn = text.endsWith('\r');
      const parts = text.split(/\r+\n?|\n/);
      parts[0] = rest + parts[0];
      rest = parts.pop()!;
      for (const part of parts) if ((++line, part.trim())) yield { line, text: part.trim() };
      if (rest.length > MAX_LINE_BYTES)
        throw new InputError(
          `line ${line + 1} is over the limit of ${formatSize(MAX_LINE_BYTES)}; write one event on each line`,
        );
    }
  } catch (error) {
    throw fileError(path, error);
  }
  if (rest.trim()) yield { line: line + 1, text: rest.trim() };
}
