import type { Config } from '../shared/config/schema.ts';
import { revise, type Revised } from '../shared/storage/revise.ts';
import { parseSize } from '../shared/text/size.ts';
import { HOUR } from '../shared/time.ts';
import type { Totals } from './archive/manifest.ts';
import type { DispatchDependencies } from './dependencies.ts';
import type { RunReport } from './reports.ts';
import type { ArchiveSummary } from './routes.ts';

/** One key's item in the archives table. Times are in milliseconds. */
export interface ArchiveRecord extends Revised {
  readonly pubkey: string;
  /** Left out, `archive_keys` decides. */
  readonly enabled?: boolean;
  /** Collected even if the key is no member. */
  readonly addedByAdmin?: boolean;
  readonly quota?: number;
  /** The head: the id of the current manifest. */
  readonly manifest?: string;
  readonly totals?: Totals;
  readonly lease?: { readonly id: string; readonly until: number };
  /** A writer has not ended cleanly, and may have left objects that no manifest names. */
  readonly untidy?: boolean;
  readonly erasing?: boolean;
  readonly requestedAt?: number;
  readonly lastStartedAt?: number;
  readonly lastRun?: RunReport;
  /** The last run that succeeded or, before the first, when collection was turned on. */
  readonly healthyAt?: number;
}

export async function readRecord({ tables }: DispatchDependencies, pubkey: string): Promise<ArchiveRecord> {
  return (await tables.archives.get<ArchiveRecord>({ pubkey })) ?? { pubkey };
}

/** `change` returns the fields to set, or undefined to leave the record. */
export async function changeRecord(
  { tables }: DispatchDependencies,
  pubkey: string,
  change: (record: ArchiveRecord) => Partial<ArchiveRecord> | undefined,
): Promise<ArchiveRecord> {
  const changed = await revise<ArchiveRecord>(tables.archives, { pubkey }, (record = { pubkey }) => {
    const fields = change(record);
    return fields && { ...record, ...fields };
  });
  return changed ?? { pubkey };
}

export function isEnabled(config: Config, { pubkey, enabled }: ArchiveRecord): boolean {
  return enabled ?? config.archive_keys.includes(pubkey);
}

export function isLeased({ lease }: ArchiveRecord): boolean {
  return (lease?.until ?? 0) > Date.now();
}

export function quotaOf(config: Config, record: ArchiveRecord): number {
  return record.quota ?? parseSize(config.default_quota);
}

export function summarise(config: Config, record: ArchiveRecord): ArchiveSummary {
  const { events = 0, bytes = 0, stoppedAt = {} } = record.totals ?? {};
  const quota = quotaOf(config, record);
  const enabled = isEnabled(config, record);
  const isQueued =
    enabled && (record.requestedAt ?? 0) > Math.max(record.lastStartedAt ?? 0, Date.now() - HOUR);
  return {
    pubkey: record.pubkey,
    enabled,
    running: isQueued || isLeased(record),
    erasing: !!record.erasing,
    events,
    bytes,
    quota,
    full: bytes >= quota || (stoppedAt.own ?? 0) >= quota,
    mentions_stopped: (stoppedAt.mentions ?? 0) >= quota,
    last_run: record.lastRun,
  };
}
