import { StoreError } from '../errors.ts';
import { randomId } from '../hash.ts';
import { pause } from '../time.ts';
import type { Expressions, Key, Table } from './table.ts';

/** The version of every item's layout, stored in its `v`. An item without one is version 1. */
export const ITEM_VERSION = 1;
const MAX_ATTEMPTS = 40;

export interface Revised {
  readonly v?: number;
  /** Random, and new with each write. */
  readonly rev?: string;
}

/** The condition that an item is still as it was read. */
export function unchangedSince(item: Revised | undefined): Required<Pick<Expressions, 'when'>> & Expressions {
  return item?.rev
    ? { when: '#rev = :rev', values: { ':rev': item.rev } }
    : { when: 'attribute_not_exists(#rev)' };
}

/** Writes the item if nobody has since `before` was read. */
export async function replaceItem<T extends Revised>(
  table: Table,
  before: T | undefined,
  after: T,
): Promise<T | undefined> {
  const item = { ...after, v: ITEM_VERSION, rev: randomId() };
  const { when, values } = unchangedSince(before);
  // The SDK repeats a write whose answer was lost; meeting our own revision is then success.
  const written = await table.put(item, {
    when: `${when} OR #rev = :ours`,
    values: { ...values, ':ours': item.rev },
  });
  return written ? item : undefined;
}

/**
 * Read, change, write, and again if another writer came between. `change` returns undefined to leave
 * the item as it is. `known` saves the first read.
 */
export async function revise<T extends Revised>(
  table: Table,
  key: Key,
  change: (current: T | undefined) => T | undefined | Promise<T | undefined>,
  known?: { item: T | undefined },
): Promise<T | undefined> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const current = attempt === 0 && known ? known.item : await table.get<T>(key);
    const next = await change(current);
    if (!next) return current;
    const written = await replaceItem(table, current, { ...next, ...key });
    if (written) return written;
    await pause(Math.random() * Math.min(250, 10 * 2 ** attempt));
  }
  throw new StoreError(table.name, 'too many writers at once');
}
