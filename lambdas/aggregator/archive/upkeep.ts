import { basename } from 'node:path/posix';
import { gather } from '../../shared/lists.ts';
import { log } from '../../shared/log.ts';
import type { Archive } from './archive.ts';
import { archiveFolder, countMonths, type Segment, segmentKey } from './manifest.ts';
import { SegmentIndex } from './segment-index.ts';
import { eventsIn, SEGMENT_BYTES, SEGMENT_EVENTS } from './segments.ts';

const SMALL_SEGMENTS_TO_MERGE = 8;

const isSmall = ({ bytes, events }: Segment): boolean =>
  bytes < SEGMENT_BYTES / 4 && events < SEGMENT_EVENTS / 4;

/** Its events are collected again, from the relays that still have them. */
async function forgetSegments({ manifest, segments }: Archive, lost: Segment[]): Promise<void> {
  log.error('segments are lost or damaged', { pubkey: segments.pubkey, segments: lost.map(({ id }) => id) });
  manifest.segments = manifest.segments.filter((segment) => !lost.includes(segment));
  Object.assign(manifest, { checkpoints: {}, stoppedAt: {}, months: {} });
  for (const segment of manifest.segments)
    countMonths(manifest.months, (await segments.index(segment)).times());
}

/**
 * Brings the manifest in line with the objects that exist. A segment that no manifest names is salvaged
 * before it is deleted, so even a lost manifest loses no event. Returns false if time ran out.
 */
export async function repair(archive: Archive, deadline = Infinity): Promise<boolean> {
  const { manifest, segments } = archive;
  const objects = await gather(segments.store.list(archiveFolder(segments.pubkey)));
  const sizes = new Map(objects.map(({ key, bytes }) => [key, bytes]));
  const lost = manifest.segments.filter(
    ({ id, storedBytes }) => sizes.get(segmentKey(segments.pubkey, id)) !== storedBytes,
  );
  if (lost.length > 0) await forgetSegments(archive, lost);

  const named = new Set([
    archive.currentManifestId,
    ...[...manifest.segments, ...manifest.retired].map(({ id }) => id),
  ]);
  const idOf = (key: string): string => basename(key).replace(/\..*/, '');
  const orphans = objects
    .map(({ key }) => key)
    .filter((key) => /\/(segments|indexes|manifests)\//.test(key) && !named.has(idOf(key)));
  for (const key of orphans.filter((orphan) => orphan.includes('/segments/'))) {
    if (Date.now() > deadline) return false;
    const lines = await segments.lines(idOf(key));
    // A damaged one stays where it is, for a person to look at.
    if (!lines) continue;
    const events = eventsIn(lines);
    const held = await archive.holds(events);
    await archive.add(
      events.filter((_, position) => !held[position]),
      'waived',
    );
    await archive.commit();
    await segments.delete([idOf(key)]);
  }
  await segments.store.delete(orphans.filter((key) => !key.includes('/segments/')));
  return true;
}

async function mergeSmallSegments(archive: Archive, keepForMs: number): Promise<boolean> {
  const { manifest, segments } = archive;
  const small = manifest.segments.filter(isSmall).slice(0, SMALL_SEGMENTS_TO_MERGE);
  if (small.length < SMALL_SEGMENTS_TO_MERGE) return false;
  const lines = await Promise.all(small.map(({ id }) => segments.lines(id)));
  if (!lines.every((part) => part !== undefined)) {
    await forgetSegments(
      archive,
      small.filter((_, position) => !lines[position]),
    );
    return true;
  }
  const index = SegmentIndex.merged(
    await Promise.all(small.map((segment) => segments.index(segment))),
    () => true,
  );
  const merged = await segments.write(Buffer.concat(lines), index, ++manifest.sequence);
  manifest.segments = [...manifest.segments.filter((segment) => !small.includes(segment)), merged];
  manifest.retired.push(
    ...small.map((segment) => ({
      ...segment,
      mergedInto: merged.sequence,
      deleteAfter: Date.now() + keepForMs,
    })),
  );
  return true;
}

/** Ends a run: commits, compacts, and saves the filter. Merged segments stay readable for `keepForMs`. */
export async function closeArchive(archive: Archive, keepForMs: number): Promise<void> {
  const { manifest, segments } = archive;
  await archive.commit();
  const merged = await mergeSmallSegments(archive, keepForMs);
  const due = manifest.retired.filter(({ deleteAfter }) => deleteAfter <= Date.now());
  if (merged || due.length > 0) {
    manifest.retired = manifest.retired.filter((segment) => !due.includes(segment));
    await archive.commit();
    await segments.delete(due.map(({ id }) => id));
  }
  await archive.saveFilter();
}
