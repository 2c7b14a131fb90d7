import { InputError } from '../lambdas/shared/errors.ts';
import { quote } from '../lambdas/shared/text/quote.ts';
import { unixSeconds } from '../lambdas/shared/time.ts';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)\s*(Z|[+-]\d\d:?\d\d)?)?$/i;
const SECONDS_IN = { m: 60, h: 3600, d: 86_400, w: 604_800 };

/** Unix seconds or an ISO 8601 date or time. Without a zone it is UTC, and a date is its midnight. */
export function parseTime(text: string): number {
  const trimmed = text.trim();
  if (/^\d{1,11}$/.test(trimmed)) return Number(trimmed);
  if (/^\d+$/.test(trimmed))
    throw new InputError(
      `${quote(text)} looks like milliseconds; give Unix seconds, such as ${trimmed.slice(0, 10)}`,
    );
  const [, date, time = '00:00', zone = 'Z'] = ISO_TIME.exec(trimmed.toUpperCase()) ?? [];
  const milliseconds = Date.parse(`${date}T${time}${zone}`);
  // Date.parse turns 30 February into March.
  if (!(milliseconds >= 0) || !new Date(`${date}T00:00Z`).toISOString().startsWith(date!)) {
    throw new InputError(
      `${quote(text)} is not a time; give Unix seconds, or an ISO date such as 2024-01-31 or 2024-01-31T12:00:00Z`,
    );
  }
  return unixSeconds(milliseconds);
}

/** A time, or a span from now such as `12h` or `7d`. */
export function parseFutureTime(text: string): number {
  const [, count, unit] = /^(\d{1,5})([mhdw])$/.exec(text.trim()) ?? [];
  return unit ? unixSeconds() + Number(count) * SECONDS_IN[unit as keyof typeof SECONDS_IN] : parseTime(text);
}

export function parsePositive(text: string, max: number): number {
  const number = /^\d*\.?\d+$/.test(text.trim()) ? Number(text) : 0;
  if (number <= 0 || number > max)
    throw new InputError(`${quote(text)} is not a number above 0 and at most ${max}`);
  return number;
}
