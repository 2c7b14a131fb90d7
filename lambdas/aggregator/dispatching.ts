import { gather } from '../shared/lists.ts';
import { log } from '../shared/log.ts';
import { countMetric } from '../shared/metrics.ts';
import { HOUR, MINUTE } from '../shared/time.ts';
import type { DispatchDependencies } from './dependencies.ts';
import { type ArchiveRecord, changeRecord, isEnabled, isLeased } from './records.ts';

/** Queues one message for each key that is collected, and counts those that have not succeeded of late. */
export async function dispatchArchives(dependencies: DispatchDependencies): Promise<void> {
  const { config, tables, queues } = dependencies;
  const records = new Map(
    (await gather(tables.archives.scan<ArchiveRecord>())).map((record) => [record.pubkey, record]),
  );
  for (const pubkey of config.archive_keys.filter((key) => !records.get(key)?.healthyAt)) {
    records.set(pubkey, await changeRecord(dependencies, pubkey, () => ({ healthyAt: Date.now() })));
  }
  const enabled = [...records.values()].filter((record) => isEnabled(config, record));
  const due = [...records.values()].filter(
    (record) => (record.erasing ?? isEnabled(config, record)) && !isLeased(record),
  );
  await queues.archive.send(due.map(({ pubkey }) => ({ pubkey, queuedAt: Date.now() })));

  const overdueBefore = Date.now() - 3 * config.archive_interval_minutes * MINUTE - HOUR;
  const overdue = enabled
    .filter(({ healthyAt = 0 }) => healthyAt < overdueBefore)
    .map(({ pubkey }) => pubkey);
  if (overdue.length > 0)
    log.warn('archives are overdue', { count: overdue.length, keys: overdue.slice(0, 20) });
  countMetric('ArchivesOverdue', overdue.length);
}
