import pLimit from 'p-limit';
import { inBackground, type Profile, readProfiles, relaysUnavailable } from '../profiles/cache.ts';
import { allFinished } from '../shared/lists.ts';
import { KIND } from '../shared/nostr/events.ts';
import { PICTURE_WORKERS } from '../shared/resources.ts';
import type { Consumer } from '../shared/storage/queue.ts';
import type { PictureDependencies, PictureMessage } from './dependencies.ts';
import { continuePurge } from './purging.ts';
import { type KeyedRecord, recordKey } from './records.ts';
import { USUAL_WISH } from './renditions.ts';
import { updatePicture } from './updating.ts';

/** Fewer than Node's four threads, which visitors' pictures and file reads also need. */
const DRAWINGS_AT_ONCE = 2;
/** Batches take turns at the relays, so the first one's downloads start while the others are looked up. */
const BATCH_LOOKUPS_AT_ONCE = 2;

/**
 * Handles the `refresh` and `warm` queues. `sharers` is the number of processes among which
 * `max_concurrent` is split: each Lambda worker takes its part.
 */
export function pictureWorker(
  dependencies: PictureDependencies,
  sharers = PICTURE_WORKERS,
): Consumer<PictureMessage> {
  const concurrency = Math.max(1, Math.floor(dependencies.config.max_concurrent / sharers));
  const downloads = { refresh: pLimit(concurrency), warm: pLimit(concurrency) };
  const drawing = pLimit(DRAWINGS_AT_ONCE);
  const lookups = {
    refresh: pLimit(concurrency),
    warm: pLimit(Math.min(concurrency, BATCH_LOOKUPS_AT_ONCE)),
  };

  return async (message, { deadline, signal }) => {
    if (message.type === 'purge') return void (await continuePurge(dependencies, message, deadline));
    const { type, keys } = message;
    const reading = inBackground(type === 'refresh' ? 'all' : 'stale', concurrency);
    const profiles = await lookups[type](readProfiles, dependencies, keys, [KIND.profile], reading);
    const records = await dependencies.tables.pictures.getMany<KeyedRecord>(keys.map(recordKey));
    const postponed: string[] = [];

    async function update(profile: Profile): Promise<void> {
      const { pubkey } = profile;
      const record = records.find(({ id }) => id === pubkey);
      // A refresh keeps up the pictures that somebody has asked for, and fetches no others.
      if (!profile.events[KIND.profile] || (type === 'refresh' && !record?.picture && !record?.failure))
        return;
      if (Date.now() >= deadline || signal.aborted) return void postponed.push(pubkey);
      await updatePicture(dependencies, pubkey, record, {
        wish: USUAL_WISH,
        readProfile: () => Promise.resolve(profile),
        draw: drawing,
      });
    }

    await allFinished(profiles.map((profile) => downloads[type](update, profile)));
    if (postponed.length > 0) await dependencies.queues.warm.send([{ type: 'warm', keys: postponed }]);
    // The next visitor asks for another refresh; nobody would ask for the batch again.
    if (type === 'warm' && profiles.some(({ unanswered, events }) => unanswered && !events[KIND.profile]))
      throw relaysUnavailable();
  };
}
