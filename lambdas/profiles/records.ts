import { mapConcurrently } from '../shared/lists.ts';
import { type NostrEvent, supersedes } from '../shared/nostr/events.ts';
import { ITEM_VERSION, revise, type Revised } from '../shared/storage/revise.ts';
import type { Table } from '../shared/storage/table.ts';
import { KB } from '../shared/text/size.ts';
import { DAY, unixSeconds } from '../shared/time.ts';
import { contentsOf, type ProfileKind } from './contents.ts';

export interface StoredEvent {
  readonly id: string;
  readonly created_at: number;
  /** Small contents sit here. Large ones are split over `parts` items, since an item holds 400 KB. */
  readonly inline?: Uint8Array;
  readonly parts?: number;
  readonly partsExpire?: number;
}

export interface Slot {
  /** When relays last answered, in milliseconds. */
  readonly loaded: number;
  /** Absent if they had nothing. */
  readonly event?: StoredEvent;
  /** Set by a purge: the next request waits for the relays. */
  readonly reload?: boolean;
}

/** One item for each key, with a slot for each kind that was asked for. */
export interface ProfileRecord extends Revised {
  readonly id: string;
  readonly slots: Partial<Record<ProfileKind, Slot>>;
  readonly expires: number;
}

const MAX_INLINE_BYTES = 16 * KB;
const PART_BYTES = 350 * KB;
const KEEP_FOUND = 180 * DAY;
const KEEP_NOTHING = DAY;

const partId = (eventId: string, index: number): string => `part#${eventId}#${index}`;

async function storeContents(table: Table, event: NostrEvent): Promise<StoredEvent> {
  const { id, created_at } = event;
  const contents = contentsOf(event);
  if (contents.length <= MAX_INLINE_BYTES)
    return { id, created_at, inline: contents.length > 0 ? contents : undefined };
  const expires = unixSeconds(Date.now() + KEEP_FOUND);
  const indexes = Array.from({ length: Math.ceil(contents.length / PART_BYTES) }, (_, index) => index);
  await mapConcurrently(indexes, 4, (index) =>
    table.put({
      id: partId(id, index),
      v: ITEM_VERSION,
      data: contents.subarray(index * PART_BYTES, (index + 1) * PART_BYTES),
      expires,
    }),
  );
  return { id, created_at, parts: indexes.length, partsExpire: expires };
}

/** Undefined if a part has gone. */
export async function loadContents(
  table: Table,
  { id, inline, parts = 0 }: StoredEvent,
): Promise<Buffer | undefined> {
  if (parts === 0) return Buffer.from(inline ?? []);
  const items = await Promise.all(
    Array.from({ length: parts }, (_, index) => table.get<{ data: Uint8Array }>({ id: partId(id, index) })),
  );
  return items.every((item) => item !== undefined) ? Buffer.concat(items.map(({ data }) => data)) : undefined;
}

function shouldStore(event: NostrEvent, slot: Slot | undefined): boolean {
  if (event.id !== slot?.event?.id) return supersedes(event, slot?.event);
  return !!slot.reload || (slot.event.partsExpire ?? Infinity) < unixSeconds(Date.now() + KEEP_FOUND / 2);
}

/** Records what the relays said. An older event never replaces a newer one, whoever writes first. */
export async function saveAnswers(
  table: Table,
  pubkey: string,
  before: ProfileRecord | undefined,
  answers: Map<ProfileKind, NostrEvent | undefined>,
): Promise<ProfileRecord> {
  let replaced: StoredEvent[] = [];
  const change = async (record: ProfileRecord | undefined): Promise<ProfileRecord | undefined> => {
    const slots = { ...record?.slots };
    replaced = [];
    // Visitors who asked the relays at the same moment must not queue up to write the same thing.
    const isSaved = ([kind, event]: [ProfileKind, NostrEvent | undefined]): boolean =>
      !!slots[kind] &&
      slots[kind].loaded !== before?.slots[kind]?.loaded &&
      !slots[kind].reload &&
      !(event && shouldStore(event, slots[kind]));
    if ([...answers].every(isSaved)) return undefined;
    for (const [kind, event] of answers) {
      const old = slots[kind]?.event;
      const stored = event && shouldStore(event, slots[kind]) ? await storeContents(table, event) : old;
      if (old && old.id !== stored?.id) replaced.push(old);
      slots[kind] = { loaded: Date.now(), event: stored };
    }
    const found = Object.values(slots).some((slot) => slot.event);
    return { id: pubkey, slots, expires: unixSeconds(Date.now() + (found ? KEEP_FOUND : KEEP_NOTHING)) };
  };
  const saved = await revise(table, { id: pubkey }, change, { item: before });
  for (const { id, parts = 0 } of replaced) {
    for (let index = 0; index < parts; index++) await table.delete({ id: partId(id, index) });
  }
  return saved!;
}

export function markForReload(table: Table, pubkey: string): Promise<ProfileRecord | undefined> {
  return revise<ProfileRecord>(table, { id: pubkey }, (record) => {
    const slots = Object.entries(record?.slots ?? {}).map(([kind, slot]): [string, Slot] => [
      kind,
      { ...slot, reload: true },
    ]);
    return record && { ...record, slots: Object.fromEntries(slots) };
  });
}
