import { orUndefined } from '../shared/errors.ts';
import { cacheFor } from '../shared/http/caching.ts';
import type { JsonAnswer } from '../shared/http/routes.ts';
import { type NameRecord, ownedName, pinnedName } from '../shared/members/name-records.ts';
import { parseName } from '../shared/nostr/names.ts';
import type { NameDependencies } from './dependencies.ts';

const HIT = cacheFor({ maxAge: 300, whileRevalidating: 300, ifError: 86_400 });
const MISS = { json: { names: {} }, headers: cacheFor({ maxAge: 5 }) };

export async function lookUpName(
  { config, tables }: NameDependencies,
  typed = '',
): Promise<JsonAnswer<{ names: Record<string, string>; relays?: Record<string, string[]> }>> {
  const name = orUndefined(() => parseName(typed));
  if (!name) return MISS;
  const owned =
    pinnedName(config, name) ?? ownedName(await tables.names.get<NameRecord>({ name }, 'eventual'));
  if (!owned) return MISS;
  // Some clients read the name as it was typed, others in lower case.
  const names = Object.fromEntries([name, typed].map((spelling) => [spelling, owned.pubkey]));
  return {
    json: { names, relays: owned.relays.length > 0 ? { [owned.pubkey]: owned.relays } : undefined },
    headers: HIT,
  };
}
