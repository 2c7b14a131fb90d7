import { setMaxListeners } from 'node:events';
import pLimit from 'p-limit';
import { messageOf } from '../shared/errors.ts';
import { log } from '../shared/log.ts';
import type { NamedBy } from '../shared/net/address-guard.ts';
import type { Dialer } from '../shared/net/dialer.ts';
import { KIND, type NostrEvent, readEvent, supersedes } from '../shared/nostr/events.ts';
import { RelayConnection } from '../shared/nostr/relay-connection.ts';
import { type ListedRelay, relaysInTags } from '../shared/nostr/relay-urls.ts';
import { hasValidSignature } from '../shared/nostr/signatures.ts';
import { isObject } from '../shared/text/json.ts';
import type { ProfileKind } from './contents.ts';

/** How long to wait for the slower relays, in milliseconds. */
export interface Patience {
  /** Once every key has an answer. */
  readonly afterFound: number;
  /** Once any relay has answered. */
  readonly afterAnswer: number;
  readonly total: number;
}

export const VISITOR: Patience = { afterFound: 500, afterAnswer: 2500, total: 5000 };
export const BACKGROUND: Patience = { afterFound: 6000, afterAnswer: 6000, total: 10_000 };

export interface Question {
  readonly keys: string[];
  /** The relay list is always asked for as well. */
  readonly kinds: ProfileKind[];
  readonly upstream: string[];
  readonly knownRelays: Map<string, ListedRelay[]>;
  readonly patience: Patience;
  readonly concurrency: number;
}

export interface Findings {
  newest(pubkey: string, kind: ProfileKind): NostrEvent | undefined;
  /** Keys for which at least one relay reached the end of its answer. */
  readonly answered: Set<string>;
  /** A relay was still at work, and may hold something newer. */
  readonly cutShort: boolean;
}

const WRITE_RELAYS_PER_KEY = 3;
const MAX_DISCOVERED_RELAYS = 30;
/** Room for relays that keep old versions, or hold forged ones. */
const VERSIONS_PER_KEY = 5;
const MAX_ROUNDS = 20;
const MAX_FORGERIES = 200;

/** Asks the upstream relays and the keys' own write relays at once, and keeps the newest valid events. */
export async function askRelays(
  dialer: Dialer,
  { keys, kinds, upstream, knownRelays, patience, concurrency }: Question,
): Promise<Findings> {
  const askedKinds = [...new Set<ProfileKind>([...kinds, KIND.relayList])];
  const newestEvents = new Map<string, NostrEvent>();
  const newest = (pubkey: string, kind: number): NostrEvent | undefined =>
    newestEvents.get(`${pubkey}/${kind}`);
  const answered = new Set<string>();
  const askedOn = new Map<string, Set<string>>();
  const limit = pLimit(concurrency);
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const timers = [setTimeout(() => stop.abort(), patience.total)];
  let foundTimer: NodeJS.Timeout | undefined;
  let running = 0;

  /** Returns false for a forgery. A signature is checked only if the event would win. */
  function consider(value: unknown): boolean {
    const event = readEvent(value);
    if (!event) return false;
    if (!supersedes(event, newest(event.pubkey, event.kind))) return true;
    if (!hasValidSignature(event)) return false;
    newestEvents.set(`${event.pubkey}/${event.kind}`, event);
    return true;
  }

  async function readRelay(url: string, namedBy: NamedBy, authors: string[]): Promise<void> {
    const relay = await RelayConnection.open(dialer, url, {
      namedBy,
      timeoutMs: patience.total,
      signal: stop.signal,
    });
    const lacking = new Map<unknown, Set<unknown>>(askedKinds.map((kind) => [kind, new Set(authors)]));
    let forgeries = 0;
    try {
      // A relay that caps its answer may have left keys out, so ask again for those until it adds nothing.
      for (let round = 0, gained = true; gained && round < MAX_ROUNDS; round++) {
        const filters = askedKinds
          .map((kind) => ({ kinds: [kind], authors: authors.filter((key) => lacking.get(kind)!.has(key)) }))
          .filter((filter) => filter.authors.length > 0)
          .map((filter) => ({ ...filter, limit: filter.authors.length * VERSIONS_PER_KEY }));
        if (filters.length === 0 || (round > 0 && authors.length === 1)) break;
        gained = false;
        const outcome = await relay.query(filters, patience.total, (value) => {
          if (!isObject(value) || !lacking.has(value.kind) || !authors.includes(value.pubkey as string))
            return;
          if (consider(value)) gained = lacking.get(value.kind)!.delete(value.pubkey) || gained;
          else if (++forgeries > MAX_FORGERIES) relay.close('too many forged events');
          startGraceIfFound();
        });
        if (outcome.type !== 'done') throw new Error(outcome.reason);
        for (const key of authors) answered.add(key);
      }
    } finally {
      relay.close();
    }
  }

  function startGraceIfFound(): void {
    if (foundTimer || !keys.every((key) => kinds.some((kind) => newest(key, kind)))) return;
    foundTimer = setTimeout(() => stop.abort(), patience.afterFound);
  }

  function ask(url: string, namedBy: NamedBy, wanted: string[]): void {
    const asked = askedOn.get(url) ?? new Set();
    const authors = wanted.filter((key) => !asked.has(key));
    if (authors.length === 0 || stop.signal.aborted) return;
    askedOn.set(url, new Set([...asked, ...authors]));
    running++;
    void limit(readRelay, url, namedBy, authors)
      .then(
        () => stop.signal.aborted || timers.push(setTimeout(() => stop.abort(), patience.afterAnswer)),
        (error: unknown) => log.debug('a relay gave no answer', { url, cause: messageOf(error) }),
      )
      .finally(() => {
        askWriteRelays();
        if (--running === 0) stop.abort();
      });
  }

  function askWriteRelays(): void {
    const authorsOn = new Map<string, string[]>();
    for (const key of keys) {
      const list = newest(key, KIND.relayList);
      const relays = list ? relaysInTags(list.tags) : (knownRelays.get(key) ?? []);
      for (const { url } of relays
        .filter(({ url, write }) => write && !upstream.includes(url))
        .slice(0, WRITE_RELAYS_PER_KEY)) {
        authorsOn.set(url, [...(authorsOn.get(url) ?? []), key]);
      }
    }
    for (const [url, authors] of [...authorsOn].sort(([, a], [, b]) => b.length - a.length)) {
      if (askedOn.has(url) || askedOn.size < upstream.length + MAX_DISCOVERED_RELAYS)
        ask(url, 'outside', authors);
    }
  }

  for (const url of upstream) ask(url, 'operator', keys);
  askWriteRelays();
  const cutShort =
    running > 0 &&
    (await new Promise<boolean>((resolve) =>
      stop.signal.addEventListener('abort', () => resolve(running > 0)),
    ));
  for (const timer of [...timers, foundTimer]) clearTimeout(timer);
  return { newest, answered, cutShort };
}
