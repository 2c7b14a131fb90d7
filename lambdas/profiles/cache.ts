import { takeAllowance } from '../shared/allowance.ts';
import type { Config } from '../shared/config/schema.ts';
import { messageOf, Refusal } from '../shared/errors.ts';
import { allFinished, chunked, mapConcurrently, unique } from '../shared/lists.ts';
import { log } from '../shared/log.ts';
import type { Dialer } from '../shared/net/dialer.ts';
import { KIND } from '../shared/nostr/events.ts';
import type { Queue } from '../shared/storage/queue.ts';
import type { Table } from '../shared/storage/table.ts';
import { MINUTE } from '../shared/time.ts';
import { askRelays, BACKGROUND, type Patience, VISITOR } from './asking-relays.ts';
import { type ProfileKind, readRelays } from './contents.ts';
import { loadContents, markForReload, type ProfileRecord, saveAnswers } from './records.ts';

export interface RefreshMessage {
  readonly type: 'refresh';
  readonly keys: string[];
}

export interface ProfileDependencies {
  readonly config: Config;
  readonly tables: Record<'profiles' | 'guards', Table>;
  readonly queues: { readonly refresh: Queue<RefreshMessage> };
  readonly dialer: Dialer;
}

export interface CachedEvent {
  readonly id: string;
  readonly created: number;
  readonly loaded: number;
  readonly contents: Buffer;
}

export interface Profile {
  readonly pubkey: string;
  readonly events: Partial<Record<ProfileKind, CachedEvent>>;
  /** No relay answered, so a missing event proves nothing. */
  readonly unanswered: boolean;
  /** Worth checking again: old, or gathered before every relay had answered. */
  readonly stale: boolean;
}

/** Most relays take this many authors in a filter, and send this many events in a page. */
export const KEYS_PER_REQUEST = 100;

export function refreshInterval(config: Config): number {
  return config.profile_refresh_minutes * MINUTE;
}

/** How long "nothing found" is believed, and how soon a failure is tried again. */
export function briefly(config: Config): number {
  return Math.min(MINUTE, refreshInterval(config));
}

export function relaysUnavailable(): Refusal {
  return new Refusal(503, 'relays_unavailable', 'No relay answered; try again shortly.', {
    'Retry-After': '10',
  });
}

function freshness(
  config: Config,
  record: ProfileRecord | undefined,
  kinds: ProfileKind[],
): 'fresh' | 'stale' | 'unknown' {
  const slots = kinds.map((kind) => record?.slots[kind]);
  if (slots.some((slot) => !slot || slot.reload)) return 'unknown';
  const age = Date.now() - Math.min(...slots.map((slot) => slot!.loaded));
  if (!slots.some((slot) => slot!.event)) return age < briefly(config) ? 'fresh' : 'unknown';
  return age < refreshInterval(config) ? 'fresh' : 'stale';
}

async function readRecords(
  { tables }: ProfileDependencies,
  keys: string[],
): Promise<Map<string, ProfileRecord>> {
  const records =
    keys.length === 1
      ? [await tables.profiles.get<ProfileRecord>({ id: keys[0]! })]
      : await tables.profiles.getMany<ProfileRecord>(keys.map((id) => ({ id })));
  return new Map(records.flatMap((record) => (record ? [[record.id, record]] : [])));
}

/** Asks the relays, and brings `records` and the table up to date. */
async function reload(
  { config, tables, dialer }: ProfileDependencies,
  records: Map<string, ProfileRecord>,
  question: { keys: string[]; kinds: ProfileKind[]; patience: Patience; concurrency: number },
): Promise<{ answered: Set<string>; cutShort: boolean }> {
  const knownRelays = new Map(
    question.keys.map((key) => {
      const inline = records.get(key)?.slots[KIND.relayList]?.event?.inline;
      return [key, inline ? readRelays(Buffer.from(inline)) : []];
    }),
  );
  const findings = await askRelays(dialer, { ...question, knownRelays, upstream: config.upstream_relays });
  await mapConcurrently(question.keys, 16, async (key) => {
    const answers = unique([...question.kinds, KIND.relayList]).map(
      (kind) => [kind, findings.newest(key, kind)] as const,
    );
    const known = answers.filter(([, event]) => event ?? findings.answered.has(key));
    if (known.length > 0)
      records.set(key, await saveAnswers(tables.profiles, key, records.get(key), new Map(known)));
  });
  return findings;
}

async function eventsOf(
  { tables }: ProfileDependencies,
  record: ProfileRecord | undefined,
  kinds: ProfileKind[],
): Promise<Profile['events']> {
  const events: Profile['events'] = {};
  for (const kind of kinds) {
    const slot = record?.slots[kind];
    if (!record || !slot?.event) continue;
    const contents = await loadContents(tables.profiles, slot.event);
    if (!contents) {
      await markForReload(tables.profiles, record.id);
      throw new Refusal(503, 'profile_changing', 'The cached profile is being replaced; try again.', {
        'Retry-After': '1',
      });
    }
    events[kind] = { id: slot.event.id, created: slot.event.created_at, loaded: slot.loaded, contents };
  }
  return events;
}

/** Queues a refresh, at most once a minute for each key. A failure must not spoil the answer at hand. */
export async function queueRefresh(
  { config, tables, queues }: ProfileDependencies,
  keys: string[],
): Promise<void> {
  try {
    const resetsAt = Date.now() + briefly(config);
    const waits = await mapConcurrently(keys, 16, (key) =>
      takeAllowance(tables.guards, { id: `refresh#${key}`, limit: 1, resetsAt }),
    );
    const due = keys.filter((_, index) => waits[index] === 0);
    await queues.refresh.send(
      chunked(due, KEYS_PER_REQUEST).map((batch) => ({ type: 'refresh', keys: batch })),
    );
  } catch (error) {
    log.warn('could not queue a refresh', { cause: messageOf(error) });
  }
}

export interface Reading {
  /** `unknown`: wait for relays only if nothing is cached. `stale`: also for old entries. `all`: always. */
  readonly reloading: 'unknown' | 'stale' | 'all';
  readonly patience: Patience;
  readonly concurrency: number;
}

/** Up to KEYS_PER_REQUEST profiles, in the order of their keys. */
export async function readProfiles(
  dependencies: ProfileDependencies,
  keys: string[],
  kinds: ProfileKind[],
  { reloading, ...manner }: Reading,
): Promise<Profile[]> {
  const records = await readRecords(dependencies, keys);
  const state = (key: string): string => freshness(dependencies.config, records.get(key), kinds);
  const due = keys.filter(
    (key) => reloading === 'all' || state(key) === 'unknown' || state(key) === reloading,
  );
  // A refresh covers the follow lists that somebody has asked for, and no others: they are large.
  const withFollows = reloading === 'all' && due.some((key) => records.get(key)?.slots[KIND.follows]);
  const asked = withFollows ? unique([...kinds, KIND.follows]) : kinds;
  const findings =
    due.length > 0 ? await reload(dependencies, records, { ...manner, keys: due, kinds: asked }) : undefined;
  return allFinished(
    keys.map(async (pubkey) => {
      const reloaded = due.includes(pubkey) ? findings : undefined;
      const unanswered = !!reloaded && !reloaded.answered.has(pubkey);
      const stale = reloaded ? reloaded.cutShort || unanswered : state(pubkey) !== 'fresh';
      return { pubkey, events: await eventsOf(dependencies, records.get(pubkey), kinds), unanswered, stale };
    }),
  );
}

export function forVisitor(config: Config): Reading {
  return {
    reloading: 'unknown',
    patience: VISITOR,
    concurrency: Math.max(config.max_concurrent, config.upstream_relays.length),
  };
}

export function inBackground(reloading: 'stale' | 'all', concurrency: number): Reading {
  return { reloading, patience: BACKGROUND, concurrency };
}

export function needsRefresh({ stale, events }: Profile): boolean {
  return stale && Object.keys(events).length > 0;
}

const visitsUnderWay = new WeakMap<Table, Map<string, Promise<Profile[]>>>();

/**
 * Serves what is cached and refreshes it through the queue; waits for relays only when nothing is.
 * Equal visits at the same moment share one, so that a crowd opens one connection to each relay.
 */
export function visitProfiles(
  dependencies: ProfileDependencies,
  keys: string[],
  kinds: ProfileKind[],
): Promise<Profile[]> {
  const { profiles } = dependencies.tables;
  const visits = visitsUnderWay.get(profiles) ?? new Map<string, Promise<Profile[]>>();
  visitsUnderWay.set(profiles, visits);
  const id = [...keys, ...kinds].join();
  if (!visits.has(id))
    visits.set(
      id,
      visit(dependencies, keys, kinds).finally(() => visits.delete(id)),
    );
  return visits.get(id)!;
}

async function visit(
  dependencies: ProfileDependencies,
  keys: string[],
  kinds: ProfileKind[],
): Promise<Profile[]> {
  const profiles = await readProfiles(dependencies, keys, kinds, forVisitor(dependencies.config));
  await queueRefresh(
    dependencies,
    profiles.filter(needsRefresh).map(({ pubkey }) => pubkey),
  );
  return profiles;
}

const NOUNS = { [KIND.profile]: 'profile', [KIND.follows]: 'follow list', [KIND.relayList]: 'relay list' };

/** One event of one key, or the refusal that says why there is none. */
export async function requireEvent(
  dependencies: ProfileDependencies,
  pubkey: string,
  kind: ProfileKind,
): Promise<CachedEvent & { stale: boolean }> {
  const [profile] = (await visitProfiles(dependencies, [pubkey], [kind])) as [Profile];
  const event = profile.events[kind];
  if (event) return { ...event, stale: profile.stale };
  if (profile.unanswered) throw relaysUnavailable();
  throw new Refusal(
    404,
    `no_${NOUNS[kind].replace(' ', '_')}`,
    `No ${NOUNS[kind]} of that key was found on the relays.`,
    { 'Cache-Control': 'public, max-age=10' },
  );
}
