import pLimit from 'p-limit';
import { messageOf, orUndefined } from '../../shared/errors.ts';
import { sum } from '../../shared/lists.ts';
import type { Dialer } from '../../shared/net/dialer.ts';
import type { NostrEvent } from '../../shared/nostr/events.ts';
import { parseRelayUrl, relaysInTags } from '../../shared/nostr/relay-urls.ts';
import type { Signer } from '../../shared/nostr/signatures.ts';
import { SECOND, unixSeconds } from '../../shared/time.ts';
import type { RelayReport } from '../reports.ts';
import { OVERLAP_EVENTS } from './checkpoints.ts';
import { Intake } from './intake.ts';
import type { Range } from './ranges.ts';
import { type Origin, RelayReader } from './relay-reader.ts';
import type { Limits, Run } from './run.ts';
import type { Sink } from './sink.ts';
import { Verifier } from './verifier.ts';
import { type StopCause, Watchdog } from './watchdog.ts';

export interface Collection {
  readonly pubkey: string;
  /** The operator's relays, normalised. */
  readonly relays: string[];
  /** From an nprofile. */
  readonly hints?: string[];
  /** @default all time */
  readonly window?: Range;
  readonly sink: Sink;
  readonly dialer: Dialer;
  readonly limits: Limits;
  readonly signal: AbortSignal;
  readonly signer?: Signer;
  /** Ignores the checkpoints. */
  readonly fromScratch?: boolean;
  readonly workerFile?: string;
  /** Called a few times a second. */
  readonly onProgress?: (relays: RelayReport[]) => void;
}

export interface Collected {
  readonly relays: RelayReport[];
  readonly added: number;
  /** Set if the run was cut short. */
  readonly stopped?: { readonly cause: StopCause; readonly reason: string };
  /** What the sink threw, if that is what cut it short. */
  readonly failure?: { readonly error: unknown };
}

const MAX_RELAYS_PER_LIST = 20;
const MAX_DISCOVERED_RELAYS = 30;
const MAX_HINTS = 5;

/** Collects what a key wrote and what tags it, from the given relays and the key's own, into a sink. */
export async function collect(collection: Collection): Promise<Collected> {
  const { sink, limits, window = [0, Infinity] } = collection;
  const busySince = (await sink.memory?.timeOfNthNewest(OVERLAP_EVENTS)) ?? 0;
  let failure: Collected['failure'];
  const verifier = new Verifier(collection.workerFile);
  const intake = new Intake(sink, verifier, window, (error) => {
    failure = { error };
    watchdog.stop('failed', messageOf(error));
  });
  const watchdog = new Watchdog({
    parent: collection.signal,
    maxRuntimeMs: limits.max_runtime_seconds * SECOND,
    stuckMs: limits.stuck_seconds * SECOND,
    isExcused: () => intake.isWaitingForSink,
  });
  const run: Run = {
    ...collection,
    window,
    intake,
    watchdog,
    busySince,
    fromScratch: !!collection.fromScratch,
    quietMs: limits.relay_stuck_seconds * SECOND,
    began: unixSeconds(),
    onRelayList,
  };

  const readers = new Map<string, RelayReader>();
  const reading: Promise<void>[] = [];
  const turns = pLimit(limits.max_concurrent);
  const reports = (): RelayReport[] => [...readers.values()].map(({ report }) => report);

  function start(urls: string[], origin: Origin): void {
    for (const url of urls) {
      if (readers.has(url) || readers.size >= collection.relays.length + MAX_DISCOVERED_RELAYS) continue;
      const reader = new RelayReader(run, url, origin);
      readers.set(url, reader);
      reading.push(turns(() => reader.read(['own', 'mentions'])));
    }
  }

  function onRelayList(list: NostrEvent): void {
    run.relayList = list;
    if (sink.memory) sink.memory.relayList = list;
    start(
      relaysInTags(list.tags)
        .slice(0, MAX_RELAYS_PER_LIST)
        .map(({ url }) => url),
      'key',
    );
  }

  const ticker = collection.onProgress && setInterval(() => collection.onProgress?.(reports()), 200);
  start(collection.relays, 'operator');
  if (sink.memory?.relayList) onRelayList(sink.memory.relayList);
  start(
    (collection.hints ?? [])
      .flatMap((hint) => orUndefined(() => parseRelayUrl(hint)) ?? [])
      .slice(0, MAX_HINTS),
    'hint',
  );
  while (reading.length > 0) await Promise.all(reading.splice(0));

  await intake.drained();
  sink.ownEventsDone?.();
  const waiting = [...readers.values()].filter(
    ({ mentionsLackedRoom }) => mentionsLackedRoom && sink.hasRoom?.('mentions'),
  );
  await Promise.all(waiting.map((reader) => turns(() => reader.read(['mentions']))));

  await intake.drained();
  clearInterval(ticker);
  watchdog.release();
  await verifier.close();
  const relays = reports();
  const { cause, reason = '' } = watchdog;
  return {
    relays,
    added: sum(relays.map((relay) => relay.new)),
    stopped: cause && { cause, reason },
    failure,
  };
}
