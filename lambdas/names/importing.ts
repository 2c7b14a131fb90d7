import { InputError } from '../shared/errors.ts';
import { mapConcurrently } from '../shared/lists.ts';
import { noteCandidate } from '../shared/members/membership.ts';
import { type NameRecord, ownedName, pinnedName } from '../shared/members/name-records.ts';
import type { NameDependencies } from './dependencies.ts';
import { heldUntil } from './policies.ts';
import type { ImportResult, ImportRow } from './routes.ts';
import { withCurrentRecord, writeName } from './writing.ts';

export interface ImportOptions {
  readonly by: string;
  readonly dryRun: boolean;
  readonly overwrite: boolean;
}

const WRITES_AT_ONCE = 16;

function whyConflicting({ pubkey, relays }: ImportRow, record: NameRecord | undefined): string | undefined {
  const current = ownedName(record);
  if (current?.pubkey === pubkey)
    return current.relays.length > 0 && relays ? 'already has other relays' : undefined;
  if (record?.payload) return `belongs to ${current?.pubkey ?? 'an unreadable key'}`;
  return heldUntil(record) ? 'was released or revoked in the last 30 days' : undefined;
}

async function importRow(
  dependencies: NameDependencies,
  row: ImportRow,
  record: NameRecord | undefined,
  options: ImportOptions,
): Promise<ImportResult | undefined> {
  const { name, pubkey, relays } = row;
  const pinned = pinnedName(dependencies.config, name);
  if (pinned)
    return pinned.pubkey === pubkey
      ? { name, outcome: 'unchanged' }
      : { name, outcome: 'conflict', message: 'is pinned to another key in the config' };
  const current = ownedName(record);
  if (
    current?.pubkey === pubkey &&
    (!relays || relays.toSorted().join() === current.relays.toSorted().join())
  ) {
    // An item that was typed into the table by hand is not yet listed under its key.
    if (!options.dryRun && !record?.rev) await noteCandidate(dependencies, pubkey, name);
    return { name, outcome: 'unchanged' };
  }
  const message = whyConflicting(row, record);
  if (message && !options.overwrite) return { name, outcome: 'conflict', message };
  const done =
    options.dryRun || (await writeName(dependencies, record, { ...row, action: 'assigned', by: options.by }));
  return done ? { name, outcome: record?.payload ? 'changed' : 'added' } : undefined;
}

export async function importNames(
  dependencies: NameDependencies,
  rows: ImportRow[],
  options: ImportOptions,
): Promise<ImportResult[]> {
  if (new Set(rows.map(({ name }) => name)).size < rows.length)
    throw new InputError('a name is given twice; send each once');
  const found = await dependencies.tables.names.getMany<NameRecord>(rows.map(({ name }) => ({ name })));
  const records = new Map(found.map((record) => [record.name, record]));
  return mapConcurrently(rows, WRITES_AT_ONCE, async (row) => {
    const result = await importRow(dependencies, row, records.get(row.name), options);
    return (
      result ??
      withCurrentRecord(dependencies, row.name, (record) => importRow(dependencies, row, record, options))
    );
  });
}
