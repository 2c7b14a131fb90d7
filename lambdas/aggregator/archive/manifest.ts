import { InputError } from '../../shared/errors.ts';
import { sum } from '../../shared/lists.ts';
import type { NostrEvent } from '../../shared/nostr/events.ts';
import type { ObjectStore } from '../../shared/storage/objects.ts';
import { isObject, tryJson } from '../../shared/text/json.ts';
import { DAY, unixSeconds } from '../../shared/time.ts';
import type { Checkpoint } from '../engine/checkpoints.ts';
import type { Stream } from '../engine/sink.ts';

export const FORMAT_VERSION = 1;

export interface Segment {
  readonly id: string;
  /** The order in which segments joined the archive. */
  readonly sequence: number;
  readonly events: number;
  /** As JSON Lines, which is what the quota counts. */
  readonly bytes: number;
  readonly storedBytes: number;
  readonly oldest: number;
  readonly newest: number;
  /** The start of the SHA-256 of its index. */
  readonly indexDigest: string;
}

/** Merged into a larger segment, and kept a while for exports that are under way. */
export interface RetiredSegment extends Segment {
  readonly mergedInto: number;
  readonly deleteAfter: number;
}

/** Everything that a commit changes. Each commit writes a new one. */
export interface Manifest {
  readonly version: number;
  sequence: number;
  segments: Segment[];
  retired: RetiredSegment[];
  /** Events for each `YYYY-MM`, and `other` for implausible dates. */
  months: Record<string, number>;
  checkpoints: Record<string, Partial<Record<Stream, Checkpoint>>>;
  /** The quota at which a stream had an event turned away. */
  stoppedAt: Partial<Record<Stream, number>>;
  relayList?: NostrEvent;
}

export interface Totals {
  readonly events: number;
  readonly bytes: number;
  readonly stoppedAt: Manifest['stoppedAt'];
}

/** Names the current manifest. Moving it is the commit. */
export interface Head {
  readonly manifest: string | undefined;
  /** Throws if this writer may no longer commit. */
  commit(manifest: string, totals: Totals): Promise<void>;
}

export const archiveFolder = (pubkey: string): string => `v${FORMAT_VERSION}/${pubkey}/`;
export const manifestKey = (pubkey: string, id: string): string =>
  `${archiveFolder(pubkey)}manifests/${id}.json`;
export const segmentKey = (pubkey: string, id: string): string =>
  `${archiveFolder(pubkey)}segments/${id}.jsonl.gz`;
export const indexKey = (pubkey: string, id: string): string => `${archiveFolder(pubkey)}indexes/${id}.idx`;
export const filterKey = (pubkey: string): string => `${archiveFolder(pubkey)}filter.bloom`;

export function emptyManifest(): Manifest {
  return {
    version: FORMAT_VERSION,
    sequence: 0,
    segments: [],
    retired: [],
    months: {},
    checkpoints: {},
    stoppedAt: {},
  };
}

/** Undefined if it is lost or damaged. */
export async function readManifest(
  store: ObjectStore,
  pubkey: string,
  id: string | undefined,
): Promise<Manifest | undefined> {
  const value =
    id && /^\w+$/.test(id) && tryJson((await store.get(manifestKey(pubkey, id)))?.toString() ?? '');
  if (!isObject(value)) return undefined;
  if (Number(value.version) > FORMAT_VERSION)
    throw new InputError('a newer Roost wrote this archive; upgrade to open it');
  return Array.isArray(value.segments) ? { ...emptyManifest(), ...value } : undefined;
}

export function totalsOf({ segments, stoppedAt }: Manifest): Totals {
  return {
    events: sum(segments.map(({ events }) => events)),
    bytes: sum(segments.map(({ bytes }) => bytes)),
    stoppedAt,
  };
}

export function countMonths(months: Manifest['months'], times: number[]): void {
  const latest = unixSeconds(Date.now() + 366 * DAY);
  for (const time of times) {
    const month = time <= latest ? new Date(time * 1000).toISOString().slice(0, 7) : 'other';
    months[month] = (months[month] ?? 0) + 1;
  }
}

/** The segments as they stood when `sequence` was the newest, even if some have been merged since. */
export function segmentsAsOf({ segments, retired }: Manifest, sequence: number): Segment[] {
  return [...segments, ...retired.filter(({ mergedInto }) => mergedInto > sequence)]
    .filter((segment) => segment.sequence <= sequence)
    .sort((a, b) => a.sequence - b.sequence);
}
