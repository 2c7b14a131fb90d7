import { messageOf } from '../shared/errors.ts';
import { log } from '../shared/log.ts';
import { isMember } from '../shared/members/membership.ts';
import { countMetric } from '../shared/metrics.ts';
import type { Consumer, JobContext } from '../shared/storage/queue.ts';
import { DAY, SECOND, unixSeconds } from '../shared/time.ts';
import { closeArchive } from './archive/upkeep.ts';
import type { ArchiveMessage, CollectorDependencies } from './dependencies.ts';
import { collect, type Collected } from './engine/collect.ts';
import { finishErasing } from './erasing.ts';
import { type Lease, LeaseLost, takeLease } from './leasing.ts';
import { changeRecord, isEnabled, readRecord } from './records.ts';

/** Longer than the time that a job keeps back for saving its work. */
const LEASE_MARGIN = 90 * SECOND;
/** Lambda ends a chain of about sixteen invocations as a loop. The schedule then starts a new one. */
const MAX_HOPS = 10;

async function collectInto(
  dependencies: CollectorDependencies,
  lease: Lease,
  pubkey: string,
  { deadline, signal }: JobContext,
): Promise<Collected & { isTidy: boolean; isAtQuota: boolean }> {
  const { config, dialer, workerFile } = dependencies;
  // Relays that need no AUTH are still worth reading.
  const signer = await dependencies
    .readSigner()
    .catch((error: unknown) => void log.error('the nsec could not be read', { cause: messageOf(error) }));
  const { archive, isTidy } = await lease.open(deadline);
  const limits = {
    ...config,
    max_runtime_seconds: Math.min(config.max_runtime_seconds, (deadline - Date.now()) / SECOND),
  };
  const collected = await collect({
    pubkey,
    relays: config.upstream_relays,
    sink: archive,
    dialer,
    limits,
    signal,
    signer,
    workerFile,
  });
  if (collected.failure) throw collected.failure.error;
  await closeArchive(archive, DAY);
  return { ...collected, isTidy, isAtQuota: Object.keys(archive.totals.stoppedAt).length > 0 };
}

async function runOnce(
  dependencies: CollectorDependencies,
  { pubkey, hop = 0 }: ArchiveMessage,
  context: JobContext,
): Promise<void> {
  const lease = await takeLease(dependencies, pubkey, context.deadline + LEASE_MARGIN);
  if (!lease) return;
  const lastStartedAt = Date.now();
  const times = (): { started: number; finished: number } => ({
    started: unixSeconds(lastStartedAt),
    finished: unixSeconds(),
  });
  try {
    const { relays, added, stopped, isTidy, isAtQuota } = await collectInto(
      dependencies,
      lease,
      pubkey,
      context,
    );
    const hasWholeRelay = relays.some((relay) => relay.complete);
    const complete = !stopped && hasWholeRelay;
    const goesOn = stopped?.cause === 'out-of-time' && added > 0;
    const isHealthy = hasWholeRelay || goesOn || isAtQuota;
    const lastRun = { ...times(), new: added, complete, reason: stopped?.reason, relays };
    await lease.release({
      requestedAt: undefined,
      lastStartedAt,
      lastRun,
      untidy: !isTidy,
      ...(isHealthy && { healthyAt: Date.now() }),
    });
    log.info('archive collected', { pubkey, ...lastRun });
    if (added > 0) countMetric('EventsArchived', added);
    if (goesOn && hop < MAX_HOPS)
      await dependencies.queues.archive.send([{ pubkey, queuedAt: Date.now(), hop: hop + 1 }]);
  } catch (error) {
    const lastRun = {
      ...times(),
      new: 0,
      complete: false,
      reason: "the run failed; the operator's log has the cause",
      relays: [],
    };
    await lease.release({ requestedAt: undefined, lastRun }).catch(() => undefined);
    if (!(error instanceof LeaseLost)) throw error;
  }
}

/** Handles the `archive` queue: one key for each message, under its lease. */
export function archiveCollector(dependencies: CollectorDependencies): Consumer<ArchiveMessage> {
  return async (message, context) => {
    const { pubkey, queuedAt } = message;
    const record = await readRecord(dependencies, pubkey);
    if (isEnabled(dependencies.config, record) && (record.lastStartedAt ?? 0) <= queuedAt) {
      if (record.addedByAdmin || (await isMember(dependencies, pubkey)))
        await runOnce(dependencies, message, context);
      else {
        await changeRecord(dependencies, pubkey, () => ({ enabled: false }));
        log.info('archive paused: the key is no longer a member', { pubkey });
      }
    }
    await finishErasing(dependencies, pubkey, context.deadline);
  };
}
