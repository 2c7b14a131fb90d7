import { sum } from '../shared/lists.ts';
import { revise, type Revised, unchangedSince } from '../shared/storage/revise.ts';
import type { Key } from '../shared/storage/table.ts';
import { DAY, unixSeconds } from '../shared/time.ts';
import type { PictureStores } from './dependencies.ts';

export interface StoredPicture {
  /** Names the folder of its objects; new with each download. */
  readonly generation: string;
  /** Hash of the address and of the settings that it was fetched under. */
  readonly source: string;
  /** Hash of the downloaded bytes. */
  readonly digest: string;
  readonly fetchedAt: number;
  readonly transparent: boolean;
  /** Set if the `original` object is kept. */
  readonly originalType?: string;
  /** Bytes of each object: `master`, perhaps `motion` and `original`, and the renditions. */
  readonly objects: Record<string, number>;
}

export interface Failure {
  readonly status: number;
  readonly code: string;
  readonly message: string;
  readonly source?: string;
  readonly retryAt: number;
}

export interface PictureState {
  readonly picture?: StoredPicture;
  readonly failure?: Failure;
  /** When the profile was last known to name this picture. */
  readonly checkedAt?: number;
  readonly usedAt?: number;
  /** Held by whoever is downloading. */
  readonly lease?: { readonly id: string; readonly until: number };
  readonly blocked?: boolean;
}

export interface PictureRecord extends PictureState, Revised {
  /** With `usedAt`, places a picture in the LRU index. */
  readonly lane?: number;
  readonly bytes?: number;
  readonly expires?: number;
}

export type KeyedRecord = PictureRecord & { readonly id: string };

export interface Tally {
  readonly slice: string;
  readonly bytes?: number;
  readonly pictures?: number;
}

/**
 * Records spread over 256 partitions by the key's last two digits (vanity keys share their first), each
 * with a running tally, and over 16 lanes of the LRU index. No write goes to a partition that all share.
 */
export const SLICES = Array.from({ length: 256 }, (_, index) => index.toString(16).padStart(2, '0'));
export const LANES = Array.from({ length: 16 }, (_, index) => index);
export const TALLY_ID = 'tally';
export const OBJECT_ROOT = 'v1/';

const sliceOf = (pubkey: string): string => pubkey.slice(-2);
export const recordKey = (pubkey: string): Key => ({ slice: sliceOf(pubkey), id: pubkey });

export function objectKey(pubkey: string, { generation }: StoredPicture, name: string): string {
  return `${OBJECT_ROOT}${sliceOf(pubkey)}/${pubkey}.${generation}.${name}`;
}

export function objectKeys(pubkey: string, picture: StoredPicture | undefined): string[] {
  return picture ? Object.keys(picture.objects).map((name) => objectKey(pubkey, picture, name)) : [];
}

export function bytesOf(state: PictureState | undefined): number {
  return sum(Object.values(state?.picture?.objects ?? {}));
}

export function readRecord({ tables }: PictureStores, pubkey: string): Promise<PictureRecord | undefined> {
  return tables.pictures.get<PictureRecord>(recordKey(pubkey));
}

export async function* recordsIn(
  { tables }: PictureStores,
  slice: string,
): AsyncGenerator<KeyedRecord, void> {
  yield* tables.pictures.query<KeyedRecord>({
    where: '#slice = :slice AND #id < :tally',
    values: { ':slice': slice, ':tally': TALLY_ID },
  });
}

export function readTallies({ tables }: PictureStores): Promise<Tally[]> {
  return tables.pictures.getMany<Tally>(SLICES.map((slice) => ({ slice, id: TALLY_ID })));
}

function toRecord(
  pubkey: string,
  { picture, failure, checkedAt, usedAt, lease, blocked }: PictureState,
): PictureRecord {
  const state = { picture, failure, checkedAt, lease, blocked };
  if (!picture) return { ...state, expires: blocked ? undefined : unixSeconds(Date.now() + DAY) };
  return {
    ...state,
    usedAt: usedAt ?? Date.now(),
    lane: parseInt(pubkey.slice(-1), 16),
    bytes: bytesOf(state),
  };
}

/** After a record has changed: adjusts the tally and deletes what it no longer names. The audit covers a crash here. */
async function settle(
  { tables, buckets }: PictureStores,
  pubkey: string,
  before?: PictureState,
  after?: PictureState,
): Promise<void> {
  const bytes = bytesOf(after) - bytesOf(before);
  const pictures = Number(!!after?.picture) - Number(!!before?.picture);
  if (bytes !== 0 || pictures !== 0) {
    await tables.pictures.update(
      { slice: sliceOf(pubkey), id: TALLY_ID },
      'ADD #bytes :bytes, #pictures :pictures',
      { values: { ':bytes': bytes, ':pictures': pictures } },
    );
  }
  const kept = objectKeys(pubkey, after?.picture);
  const dropped = objectKeys(pubkey, before?.picture).filter((key) => !kept.includes(key));
  if (dropped.length > 0) await buckets.pictures.delete(dropped);
}

/** The only way in which a record changes, so that its index entry, tally and objects follow it. */
export async function changeRecord(
  stores: PictureStores,
  pubkey: string,
  change: (current: PictureState) => PictureState | undefined,
  known?: { item: PictureRecord | undefined },
): Promise<PictureRecord | undefined> {
  let before: PictureRecord | undefined;
  const after = await revise<PictureRecord>(
    stores.tables.pictures,
    recordKey(pubkey),
    (current) => {
      before = current;
      const next = change(current ?? {});
      return next && toRecord(pubkey, next);
    },
    known,
  );
  await settle(stores, pubkey, before, after);
  return after;
}

/** Deletes a record and its objects, unless it has changed or been used since it was seen. Returns the bytes freed. */
export async function dropRecord(
  stores: PictureStores,
  pubkey: string,
  seen: PictureRecord,
): Promise<number | undefined> {
  const condition = seen.rev
    ? unchangedSince(seen)
    : { when: '#usedAt = :usedAt', values: { ':usedAt': seen.usedAt } };
  const dropped = await stores.tables.pictures.delete<PictureRecord>(recordKey(pubkey), condition);
  if (!dropped) return undefined;
  await settle(stores, pubkey, dropped);
  return bytesOf(dropped);
}
