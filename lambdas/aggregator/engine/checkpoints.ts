import { DAY, MINUTE, SECOND } from '../../shared/time.ts';
import { endingBy, joined, type Range } from './ranges.ts';

/** How far one stream of one relay has been read. Every time is from our clock, in Unix seconds. */
export interface Checkpoint {
  /** Ranges that were read to their end. */
  readonly done: Range[];
  /** When this pass over the unread ranges began. A pass can span many runs. */
  readonly passBegan: number;
  readonly passFinished: boolean;
  /** When reading last began from nothing. */
  readonly fullPassBegan: number;
  /** A range in which only gift wraps are still to be looked for. */
  readonly wraps?: Range;
}

/** NIP-59 backdates gift wraps by up to two days. */
const OVERLAP = (2 * DAY) / SECOND;
const LEAST_OVERLAP = (10 * MINUTE) / SECOND;
/** A busy key's overlap is cut to this many events, and covers only gift wraps beyond them. */
export const OVERLAP_EVENTS = 1000;
/** Catches what was backdated further, or reached the relay late. */
const FULL_PASS_EVERY = (7 * DAY) / SECOND;
const LONGEST_PASS = DAY / SECOND;

/** The checkpoint that a run starts from. `busySince` is the time of the OVERLAP_EVENTS-th newest event. */
export function resume(saved: Checkpoint | undefined, now: number, busySince: number): Checkpoint {
  const clockWentBack = !!saved && saved.passBegan > now + LEAST_OVERLAP;
  if (!saved || clockWentBack || (saved.passFinished && now - saved.fullPassBegan >= FULL_PASS_EVERY)) {
    return { done: [], passBegan: now, passFinished: false, fullPassBegan: now };
  }
  // Overlapping again before the pass is over could use up every short run.
  if (!saved.passFinished && now - saved.passBegan < LONGEST_PASS) return saved;
  const earliest = saved.passBegan - OVERLAP;
  const from = Math.max(earliest, Math.min(busySince, saved.passBegan - LEAST_OVERLAP));
  return {
    done: endingBy(saved.done, from - 1),
    passBegan: now,
    passFinished: false,
    fullPassBegan: saved.fullPassBegan,
    wraps: from > earliest ? [earliest, from - 1] : undefined,
  };
}

/** The present second and the future are never done, whatever dates a relay's events carry. */
export function withRangeDone(checkpoint: Checkpoint, range: Range, runBegan: number): Checkpoint {
  return { ...checkpoint, done: joined([...checkpoint.done, ...endingBy([range], runBegan - 1)]) };
}
