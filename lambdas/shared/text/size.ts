import { InputError } from '../errors.ts';
import { quote } from './quote.ts';

export const KB = 1024;
export const MB = 1024 * KB;
const UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];

/** Bytes in a size such as `500KB` or `1.5 GB`. Units step by 1,024. */
export function parseSize(text: string): number {
  const match = /^(\d{1,15}(?:\.\d+)?)\s*(?:([KMGT])i?)?B$/i.exec(text.trim());
  const bytes =
    match && Math.round(Number(match[1]) * KB ** UNITS.indexOf(`${match[2]?.toUpperCase() ?? ''}B`));
  if (!bytes || !Number.isSafeInteger(bytes)) {
    throw new InputError(`${quote(text)} is not a size; write one like 500KB, 50MB, 1.5 GB or 1TB`);
  }
  return bytes;
}

export function formatSize(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / KB ** power).toFixed(1))} ${UNITS[power]}`;
}
