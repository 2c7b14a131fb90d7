import { storedNamesOf } from '../shared/members/membership.ts';
import { revise } from '../shared/storage/revise.ts';
import type { Key } from '../shared/storage/table.ts';
import type { NameDependencies } from './dependencies.ts';
import { overLimit } from './policies.ts';
import { isLive, type Ledger, PlaceInUse, type Reservation, waitingForPlace } from './reservations.ts';

const ledgerKey = (pubkey: string): Key => ({ list: `claims#${pubkey}`, entry: 'pending' });

/** Holds a place under `max_names_per_key`, or throws. */
export function reserveUnderLimit(dependencies: NameDependencies, reservation: Reservation): Promise<void> {
  const { config, tables } = dependencies;
  const others = (entries: { name: string }[]): number =>
    new Set(entries.map(({ name }) => name).filter((name) => name !== reservation.name)).size;
  return waitingForPlace(() =>
    revise<Ledger>(tables.members, ledgerKey(reservation.pubkey), async (ledger) => {
      // Read after the ledger: a claim that has left it is in the names table by now.
      const owned = await storedNamesOf(dependencies, reservation.pubkey);
      const pending = (ledger?.pending ?? []).filter(isLive);
      if (others(owned) >= config.max_names_per_key) throw overLimit(config);
      if (others([...owned, ...pending]) >= config.max_names_per_key) throw new PlaceInUse(overLimit(config));
      return { pending: [...pending, reservation] };
    }),
  );
}

/** Once the outcome is known. A name that was won counts by its record, so other attempts at it are moot. */
export async function leaveLimit(
  { tables }: NameDependencies,
  { pubkey, attempt, name }: Reservation,
  won: boolean,
): Promise<void> {
  await revise<Ledger>(tables.members, ledgerKey(pubkey), (ledger) => ({
    pending: (ledger?.pending ?? []).filter((other) =>
      won ? other.name !== name : other.attempt !== attempt,
    ),
  }));
}
