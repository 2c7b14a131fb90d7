import { BloomFilter, orlyHashing } from '../../lambdas/aggregator/bloom.ts';
import type { Range } from '../../lambdas/aggregator/engine/ranges.ts';
import { InputError } from '../../lambdas/shared/errors.ts';
import { readTextFile } from '../../lambdas/shared/text/files.ts';
import { MB } from '../../lambdas/shared/text/size.ts';
import { isoSeconds } from '../../lambdas/shared/time.ts';

/** ORLY's size: one false positive in a thousand at a million events. */
const DEFAULT_BITS = 14_377_588;
const MAX_FILE_BYTES = 256 * MB;
const START = '=== BLOOM FILTER SUMMARY ===';
const DATA = 'Bloom filter (base64):';
const END = '=== END BLOOM FILTER ===';

/** The ids that earlier runs have seen, in the form that ORLY's aggregator reads and writes. */
export interface SeenFilter {
  readonly bloom: BloomFilter;
  /** The times of its oldest and newest events. */
  covered?: Range;
}

export function emptyFilter(): SeenFilter {
  return { bloom: BloomFilter.create(DEFAULT_BITS, orlyHashing) };
}

/** Reads the last summary block in a saved standard error. No error quotes the text, which may hold an nsec. */
export function parseFilterFile(text: string): SeenFilter {
  const start = text.lastIndexOf(DATA);
  const end = text.indexOf(END, start);
  if (start < 0)
    throw new InputError(
      `it has no "${DATA}" line; save a run's standard error, under another name than the filter that it reads`,
    );
  if (end < 0) throw new InputError(`it is cut short before "${END}"`);
  // PowerShell wraps long lines.
  const base64 = text.slice(start + DATA.length, end).replace(/\s+/g, '');
  const bloom = /[^A-Za-z0-9+/=]/.test(base64)
    ? undefined
    : BloomFilter.from(Buffer.from(base64, 'base64'), orlyHashing);
  if (!bloom) throw new InputError('its base64 is altered or incomplete');
  const [, oldest, newest] =
    /Time range covered: (\d{1,16}) to (\d{1,16})/.exec(
      text.slice(Math.max(0, text.lastIndexOf(START, start)), start),
    ) ?? [];
  return { bloom, covered: Number(newest) > 0 ? [Number(oldest), Number(newest)] : undefined };
}

export function readFilterFile(path: string): SeenFilter {
  const text = readTextFile(path, MAX_FILE_BYTES);
  try {
    return parseFilterFile(text);
  } catch (error) {
    throw error instanceof InputError
      ? new InputError(`${path} is not a usable filter file: ${error.message}`)
      : error;
  }
}

export function formatRate(rate: number): string {
  return rate < 1e-8 ? '~0%' : `~${Number((100 * rate).toPrecision(2))}%`;
}

/** `withData` is false for a terminal, which megabytes of base64 would only flood. */
export function formatSummary(
  { bloom, covered = [0, 0] }: SeenFilter,
  processed: number,
  withData: boolean,
): string {
  const { estimatedIds, falsePositiveRate } = bloom.measure();
  return [
    START,
    `Events processed: ${processed}`,
    `Estimated unique events: ${estimatedIds}`,
    `Bloom filter size: ${(bloom.size / 8 / MB).toFixed(2)} MB`,
    `False positive rate: ${formatRate(falsePositiveRate)}`,
    `Hash functions: ${bloom.hashes}`,
    `Time range covered: ${covered.join(' to ')}`,
    `Time range (human): ${covered.map((time) => isoSeconds(time) ?? 'the far future').join(' to ')}`,
    '',
    DATA,
    withData ? bloom.bytes.toString('base64') : '(left out on a terminal; save it with 2> filter.txt)',
    END,
  ].join('\n');
}
