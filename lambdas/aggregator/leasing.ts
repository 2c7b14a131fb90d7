import { randomId } from '../shared/hash.ts';
import { Archive } from './archive/archive.ts';
import { repair } from './archive/upkeep.ts';
import type { ArchiveDependencies, DispatchDependencies } from './dependencies.ts';
import { type ArchiveRecord, changeRecord, isLeased, quotaOf } from './records.ts';

/** The archive was erased, or another writer took over, while this one was at work. */
export class LeaseLost extends Error {
  constructor() {
    super('the archive was erased or taken over during the run');
  }
}

/** The sole right to write one archive. */
export interface Lease {
  /** Opens the archive, and mends it if the last writer crashed or `always` is set. */
  open(deadline: number, mend?: 'always'): Promise<{ archive: Archive; isTidy: boolean }>;
  release(fields: Partial<ArchiveRecord>): Promise<ArchiveRecord>;
}

/** Undefined if somebody else holds the lease, or the archive is being erased. */
export async function takeLease(
  dependencies: ArchiveDependencies,
  pubkey: string,
  until: number,
): Promise<Lease | undefined> {
  const id = randomId();
  let wasUntidy = false;
  const record = await changeRecord(dependencies, pubkey, (current) => {
    if (isLeased(current) || current.erasing) return undefined;
    wasUntidy = !!current.untidy;
    return { lease: { id, until }, untidy: true };
  });
  if (record.lease?.id !== id) return undefined;

  return {
    async open(deadline, mend) {
      const archive = await Archive.open({
        store: dependencies.buckets.archives,
        pubkey,
        quota: quotaOf(dependencies.config, record),
        head: {
          manifest: record.manifest,
          commit: async (manifest, totals) =>
            void (await changeRecord(dependencies, pubkey, (current) => {
              if (current.lease?.id !== id || current.erasing) throw new LeaseLost();
              return { manifest, totals };
            })),
        },
      });
      const needsMending = mend === 'always' || wasUntidy || archive.isBlank;
      return { archive, isTidy: !needsMending || (await repair(archive, deadline)) };
    },
    release: (fields) =>
      changeRecord(dependencies, pubkey, (current) =>
        current.lease?.id === id ? { ...(!current.erasing && fields), lease: undefined } : undefined,
      ),
  };
}

/** For `roost serve` at its start: it holds the data folder's lock, so every lease is a dead process's. */
export async function breakLeases(dependencies: DispatchDependencies): Promise<void> {
  for await (const { pubkey, lease } of dependencies.tables.archives.scan<ArchiveRecord>()) {
    if (lease) await changeRecord(dependencies, pubkey, () => ({ lease: undefined }));
  }
}
