import { DAY, unixSeconds } from '../../shared/time.ts';
import { within } from '../engine/ranges.ts';
import type { Memory } from '../engine/sink.ts';
import type { Manifest } from './manifest.ts';
import { SegmentIndex } from './segment-index.ts';
import type { Segments } from './segments.ts';

const FORGET_RELAY_AFTER = 90 * DAY;

/** What the engine may remember in an archive. Changes go into the manifest, and so into the next commit. */
export function archiveMemory(manifest: Manifest, segments: Segments): Memory {
  const inUse = Object.entries(manifest.checkpoints).filter(([, streams]) =>
    Object.values(streams).some(({ passBegan }) => passBegan > unixSeconds(Date.now() - FORGET_RELAY_AFTER)),
  );
  manifest.checkpoints = Object.fromEntries(inUse);
  return {
    checkpoint: (relay, stream) => manifest.checkpoints[relay]?.[stream],
    saveCheckpoint(relay, stream, checkpoint) {
      manifest.checkpoints[relay] = { ...manifest.checkpoints[relay], [stream]: checkpoint };
    },
    get relayList() {
      return manifest.relayList;
    },
    set relayList(list) {
      manifest.relayList = list;
    },

    async inventory(stream, range) {
      const indexes: SegmentIndex[] = [];
      for (const segment of manifest.segments) {
        if (segment.newest >= range[0] && segment.oldest <= range[1])
          indexes.push(await segments.index(segment));
      }
      return SegmentIndex.merged(
        indexes,
        (index, position) => index.isIn(stream, position) && within(range, index.timeAt(position)),
      );
    },

    async timeOfNthNewest(nth) {
      const now = unixSeconds();
      let newest: number[] = [];
      for (const segment of manifest.segments.toSorted((a, b) => b.newest - a.newest)) {
        // Older events have no bearing on the overlap, so their indexes are not read.
        if (segment.newest < (newest[nth - 1] ?? unixSeconds(Date.now() - 3 * DAY))) break;
        const times = (await segments.index(segment)).times().filter((time) => time <= now);
        newest = [...newest, ...times].sort((a, b) => b - a).slice(0, nth);
      }
      return newest[nth - 1] ?? 0;
    },
  };
}
