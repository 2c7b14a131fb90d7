import type { Config } from '../config/schema.ts';
import { gather } from '../lists.ts';
import { ITEM_VERSION } from '../storage/revise.ts';
import type { Table } from '../storage/table.ts';
import { type NameRecord, type OwnedName, ownedName, pinnedName } from './name-records.ts';

export interface MemberDependencies {
  readonly config: Config;
  readonly tables: { readonly names: Table; readonly members: Table };
}

const listOf = (pubkey: string): string => `names#${pubkey}`;

/**
 * Notes that a key may own a name. It is written before the name itself and checked against it on
 * every read, so a crash in between does no harm.
 */
export async function noteCandidate(
  { tables }: MemberDependencies,
  pubkey: string,
  name: string,
): Promise<void> {
  await tables.members.put({ list: listOf(pubkey), entry: name, v: ITEM_VERSION });
}

/** The names in the table that a key owns now. */
export async function storedNamesOf(
  { config, tables }: MemberDependencies,
  pubkey: string,
): Promise<OwnedName[]> {
  const candidates = await gather(
    tables.members.query<{ entry: string }>({ where: '#list = :list', values: { ':list': listOf(pubkey) } }),
  );
  const records = await tables.names.getMany<NameRecord>(candidates.map(({ entry }) => ({ name: entry })));
  return records
    .map(ownedName)
    .filter((owned): owned is OwnedName => owned?.pubkey === pubkey && !pinnedName(config, owned.name))
    .sort((a, b) => a.name.localeCompare(b.name));
}

/** A member has a name here, or is in the config. */
export async function isMember(dependencies: MemberDependencies, pubkey: string): Promise<boolean> {
  const { admins, archive_keys, names } = dependencies.config;
  if ([admins, archive_keys, Object.values(names)].some((keys) => keys.includes(pubkey))) return true;
  return (await storedNamesOf(dependencies, pubkey)).length > 0;
}
