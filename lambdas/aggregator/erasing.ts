import { archiveFolder } from './archive/manifest.ts';
import type { ArchiveDependencies } from './dependencies.ts';
import { type ArchiveRecord, changeRecord, isLeased, readRecord } from './records.ts';

/** Deletes the objects of an archive that is marked as erasing. The mark stays until nothing can write more. */
export async function finishErasing(
  dependencies: ArchiveDependencies,
  pubkey: string,
  deadline: number,
): Promise<ArchiveRecord> {
  const store = dependencies.buckets.archives;
  const record = await readRecord(dependencies, pubkey);
  if (!record.erasing) return record;
  const hadWriter = isLeased(record);
  const keys: string[] = [];
  for await (const { key } of store.list(archiveFolder(pubkey))) {
    if (keys.push(key) < 1000) continue;
    await store.delete(keys.splice(0));
    if (Date.now() > deadline) return record;
  }
  await store.delete(keys);
  return hadWriter
    ? record
    : changeRecord(dependencies, pubkey, () => ({ erasing: undefined, lease: undefined }));
}

/** From the first write on, the archive reads as empty. A run under way, or the next dispatch, finishes the job. */
export async function eraseArchive(
  dependencies: ArchiveDependencies,
  pubkey: string,
  deadline: number,
): Promise<ArchiveRecord> {
  await changeRecord(dependencies, pubkey, ({ rev }) =>
    rev
      ? { erasing: true, enabled: false, manifest: undefined, totals: undefined, lastRun: undefined }
      : undefined,
  );
  return finishErasing(dependencies, pubkey, deadline);
}
