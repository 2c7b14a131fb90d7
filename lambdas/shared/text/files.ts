import { closeSync, openSync, readSync } from 'node:fs';
import { codeOf, InputError, messageOf } from '../errors.ts';
import { formatSize, MB } from './size.ts';

/** The encoding that the first bytes show, by a byte-order mark or by where ASCII leaves zeros. */
export function detectEncoding(start: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = start;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/**
 * Text with `\n` line ends, however it was saved. Every value that Roost reads from such a file is
 * ASCII, so a legacy code page can only garble text that is ignored or reported.
 */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(detectEncoding(bytes))
    .decode(bytes)
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n?/g, '\n');
}

export function fileError(path: string, error: unknown): InputError {
  const causes: Record<string, string> = {
    ENOENT: 'there is no such file or folder',
    EISDIR: 'it is a folder, not a file',
    ENOTDIR: 'a file is in the way of that folder',
    EACCES: 'permission denied',
    ENOSPC: 'the disk is full',
  };
  return new InputError(`${path}: ${causes[codeOf(error) ?? ''] ?? messageOf(error)}`, { cause: error });
}

/** Reads a user's file, or a pipe, and stops as soon as it passes the limit. */
export function readTextFile(path: string, maxBytes: number): string {
  const chunks: Buffer[] = [];
  let size = 0;
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, 'r');
    while (size <= maxBytes) {
      const chunk = Buffer.allocUnsafe(MB);
      const length = readSync(descriptor, chunk);
      if (length === 0) return decodeText(Buffer.concat(chunks));
      chunks.push(chunk.subarray(0, length));
      size += length;
    }
  } catch (error) {
    throw fileError(path, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  throw new InputError(`${path}: the file is over the limit of ${formatSize(maxBytes)}`);
}
