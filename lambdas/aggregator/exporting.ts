import { Refusal, StoreError } from '../shared/errors.ts';
import { sum } from '../shared/lists.ts';
import { emptyManifest, type Manifest, readManifest, segmentKey, segmentsAsOf } from './archive/manifest.ts';
import type { ArchiveDependencies } from './dependencies.ts';
import { type ArchiveRecord, readRecord } from './records.ts';

const LINKS_PER_PAGE = 25;
const LINK_SECONDS = 3600;

/** A commit deletes the manifest that it replaces, so a reader may have to look again. */
export async function readCurrent(
  dependencies: ArchiveDependencies,
  pubkey: string,
): Promise<{ record: ArchiveRecord; manifest?: Manifest }> {
  for (let attempt = 1; ; attempt++) {
    const record = await readRecord(dependencies, pubkey);
    const manifest = record.manifest
      ? await readManifest(dependencies.buckets.archives, pubkey, record.manifest)
      : emptyManifest();
    if (manifest || attempt === 3) return { record, manifest };
  }
}

interface SegmentLinks {
  segments: { url: string; events: number; bytes: number }[];
  events: number;
  next?: string;
}

/** The cursor pins the archive as it stood at the first page, so a run meanwhile neither repeats nor hides an event. */
export async function linkSegments(
  dependencies: ArchiveDependencies,
  pubkey: string,
  cursor?: string,
): Promise<SegmentLinks> {
  const { record, manifest } = await readCurrent(dependencies, pubkey);
  if (!manifest) throw new StoreError('the archive', 'its manifest is lost; the next run rebuilds it');
  if (!record.rev && !dependencies.config.archive_keys.includes(pubkey))
    throw new Refusal(404, 'no_archive', 'That key has no archive here.');
  const [asOf = manifest.sequence, after = 0] = cursor?.split('-').map(Number) ?? [];
  const all = segmentsAsOf(manifest, asOf);
  const page = all.filter(({ sequence }) => sequence > after).slice(0, LINKS_PER_PAGE);
  const links = page.map(async ({ id, events, bytes }) => ({
    url: await dependencies.buckets.archives.link(segmentKey(pubkey, id), LINK_SECONDS),
    events,
    bytes,
  }));
  const last = page.at(-1);
  return {
    segments: await Promise.all(links),
    events: sum(all.map(({ events }) => events)),
    next: last && last !== all.at(-1) ? `${asOf}-${last.sequence}` : undefined,
  };
}
