import type { Filter } from 'nostr-tools/filter';
import { chunked } from '../../shared/lists.ts';
import { MAX_KIND } from '../../shared/nostr/events.ts';
import { RelayFailure } from './session.ts';
import { NoRoom, type Source } from './source.ts';

const KINDS_PER_FILTER = 2048;
/** Fewer than this in one second, with no other sign of a cap, are taken for all that there is. */
const SMALLEST_UNPROVEN_CAP = 50;

export interface Crowd {
  readonly second: number;
  /** Events on the page that this second filled. */
  readonly size: number;
}

/** The kind of number that an operator sets as a cap. */
export function isRound(size: number): boolean {
  return size >= 10 && (size % 10 === 0 || Number.isInteger(Math.log2(size)));
}

/** Whether a page that holds the oldest second and nothing else is worth a closer look. */
export function looksCapped(source: Source, size: number): boolean {
  return size >= source.largestPage && (source.isCapped || isRound(size));
}

/** Whether the relay will send a page of more than `size` events, of any key. */
async function sendsMoreThan({ session }: Source, size: number): Promise<boolean> {
  const { receiver } = await session.ask({}, () => {
    const ids = new Set<unknown>();
    const receive = (value: unknown): void =>
      void (ids.size <= size && ids.add((value as { id?: unknown } | null)?.id));
    return { ids, receive, flush: () => undefined };
  });
  return receiver.ids.size > size;
}

/**
 * Reads a second that filled a page: alone with the highest limit, then split by kind.
 * Returns the kinds that may remain or why it could not be split, or undefined if nothing remains.
 */
export async function readCrowdedSecond(
  source: Source,
  base: Filter,
  { second, size }: Crowd,
): Promise<string | undefined> {
  const seenKinds = new Set<number>();
  const unread: number[] = [];

  async function isWhole(kinds?: number[]): Promise<boolean> {
    const answer = await source.ask(source.covering({ ...base, kinds }, [second, second]), 'largest');
    const page = await source.settle(answer);
    if (!answer.ended) throw new RelayFailure('the relay did not end its answer');
    if (kinds && [...page.kinds].some((kind) => !seenKinds.has(kind))) source.isCapped = true;
    for (const kind of page.kinds) seenKinds.add(kind);
    if (answer.hint === 'finish' || page.oldest < second) return true;
    const filled = page.size + page.junkTimes.filter((time) => time >= second).length;
    if (answer.hint === 'more' || filled >= answer.limit) return false;
    // A larger page than before shows that our own limit was the cap.
    return filled < source.largestPage || (filled > size && !looksCapped(source, filled));
  }

  async function readKinds(kinds: number[]): Promise<void> {
    const seen = kinds.filter((kind) => seenKinds.has(kind));
    for (const kind of seen) if (!(await isWhole([kind]))) unread.push(kind);
    for (const rest of chunked(
      kinds.filter((kind) => !seen.includes(kind)),
      KINDS_PER_FILTER,
    )) {
      if (await isWhole(rest)) continue;
      if (!rest.some((kind) => seenKinds.has(kind))) throw new RelayFailure('forged events fill its pages');
      await readKinds(rest);
    }
  }

  try {
    if (await isWhole(base.kinds)) return undefined;
    await readKinds(base.kinds ?? Array.from({ length: MAX_KIND + 1 }, (_, kind) => kind));
    if (unread.length === 0) return undefined;
    if (
      !source.isCapped &&
      (size < SMALLEST_UNPROVEN_CAP || (await sendsMoreThan(source, source.largestPage)))
    )
      return undefined;
    return `kind ${unread.join(', ')}`;
  } catch (error) {
    if (!(error instanceof RelayFailure) || error.isFinal || error instanceof NoRoom) throw error;
    return error.message;
  }
}
