import { Refusal } from '../shared/errors.ts';
import { log } from '../shared/log.ts';
import { noteCandidate } from '../shared/members/membership.ts';
import { type NameRecord, type OwnedName, ownedName } from '../shared/members/name-records.ts';
import { replaceItem } from '../shared/storage/revise.ts';
import type { NameDependencies } from './dependencies.ts';

const MAX_ROUNDS = 8;

export interface NameChange {
  readonly action: 'claimed' | 'assigned' | 'transferred' | 'relays set';
  readonly by: string;
  readonly name: string;
  readonly pubkey: string;
  /** Left out, a name that stays with its key keeps its relays. */
  readonly relays?: string[];
  readonly claim?: string;
}

/** Writes a name if its record is still `before`, and logs who did. */
export async function writeName(
  dependencies: NameDependencies,
  before: NameRecord | undefined,
  change: NameChange,
): Promise<OwnedName | undefined> {
  const { action, by, name, pubkey, claim = before?.claim } = change;
  const previous = ownedName(before);
  const stays = previous?.pubkey === pubkey;
  const relays = change.relays ?? (stays ? previous.relays : []);
  const from = action === 'transferred' ? by : stays ? before?.from : undefined;
  await noteCandidate(dependencies, pubkey, name);
  const payload = { pubkey, updated: Date.now(), relays: relays.length > 0 ? relays : undefined };
  const written = await replaceItem<NameRecord>(dependencies.tables.names, before, {
    name,
    payload,
    claim,
    from,
  });
  if (written) log.info('name changed', { action, by, name, pubkey, previous: previous?.pubkey });
  return ownedName(written);
}

/** Decides on the current record, and again if `decide` lost a race and returned nothing. */
export async function withCurrentRecord<T>(
  { tables }: NameDependencies,
  name: string,
  decide: (record: NameRecord | undefined) => Promise<T | undefined>,
): Promise<T> {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const result = await decide(await tables.names.get<NameRecord>({ name }));
    if (result !== undefined) return result;
  }
  throw new Refusal(409, 'busy', `"${name}" is being changed by other requests; try again.`);
}
