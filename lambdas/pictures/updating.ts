import { briefly, type Profile, refreshInterval, relaysUnavailable } from '../profiles/cache.ts';
import { nextMidnight } from '../shared/allowance.ts';
import type { Config } from '../shared/config/schema.ts';
import { randomId, sha256Hex } from '../shared/hash.ts';
import { allFinished } from '../shared/lists.ts';
import { countMetric } from '../shared/metrics.ts';
import { KIND } from '../shared/nostr/events.ts';
import { DAY, MINUTE, SECOND } from '../shared/time.ts';
import { mayDownload } from './budget.ts';
import type { PictureDependencies } from './dependencies.ts';
import { downloadPicture, pictureAddress } from './downloading.ts';
import {
  changeRecord,
  type Failure,
  objectKey,
  objectKeys,
  type PictureRecord,
  type PictureState,
  type StoredPicture,
} from './records.ts';
import type { Wish } from './renditions.ts';
import { Unusable } from './sniffing.ts';

/** Covers the relays (5 s), the download (8 s) and drawing. */
const LEASE = 24 * SECOND;
const RETRY_FAILED_DOWNLOAD = 5 * MINUTE;

export interface Update {
  readonly wish: Wish;
  readonly readProfile: () => Promise<Profile>;
  /** Lets batch work take turns at the CPU, so that visitors find a thread free. */
  readonly draw?: <T>(work: () => Promise<T>) => Promise<T>;
}

export function isLeased(state: PictureState | undefined): boolean {
  return (state?.lease?.until ?? 0) > Date.now();
}

export function expiredBefore({ cache_expiration_days: days }: Config): number {
  return days > 0 ? Date.now() - days * DAY : 0;
}

function notFound({ code, message }: Unusable, wait: number, source?: string): Failure {
  return { status: 404, code, message, source, retryAt: Date.now() + wait };
}

/** Downloads a picture, and stores its masters and the rendition that is wished for. */
async function fetchPicture(
  { config, dialer, buckets }: PictureDependencies,
  pubkey: string,
  address: string,
  source: string,
  { wish, draw = (work) => work() }: Update,
): Promise<StoredPicture> {
  const [bytes, imaging] = await Promise.all([downloadPicture(dialer, address), import('./imaging.ts')]);
  countMetric('PictureDownloads', 1);
  const { objects, ...facts } = await draw(() => imaging.drawPicture(bytes, config, wish));
  const picture: StoredPicture = {
    ...facts,
    generation: randomId(),
    source,
    digest: sha256Hex(bytes).slice(0, 16),
    fetchedAt: Date.now(),
    objects: Object.fromEntries([...objects].map(([name, body]) => [name, body.length])),
  };
  await allFinished(
    [...objects].map(([name, body]) => buckets.pictures.put(objectKey(pubkey, picture, name), body)),
  );
  return picture;
}

/** What the record should hold, given the profile. A good copy goes only when the owner has removed the picture. */
async function decide(
  dependencies: PictureDependencies,
  pubkey: string,
  { picture, failure, checkedAt }: PictureState,
  update: Update,
): Promise<PictureState> {
  const { config } = dependencies;
  const profile = await update.readProfile();
  const event = profile.events[KIND.profile];
  if (!event && profile.unanswered) {
    const { status, code, message } = relaysUnavailable();
    return { picture, checkedAt, failure: { status, code, message, retryAt: Date.now() + SECOND } };
  }
  if (!event) {
    const nothing = new Unusable('no_profile', 'No profile of that key was found on the relays.');
    return { picture, checkedAt: Date.now(), failure: notFound(nothing, briefly(config)) };
  }

  let source: string | undefined;
  const kept = { picture, checkedAt: event.loaded };
  try {
    const address = pictureAddress(event.contents);
    source = sha256Hex(JSON.stringify([address, config.resize_images, config.max_image_size])).slice(0, 32);
    if (picture?.source === source && picture.fetchedAt > expiredBefore(config)) return kept;
    if (failure?.source === source && failure.retryAt > Date.now()) return { ...kept, failure };
    if (!(await mayDownload(dependencies, pubkey))) {
      const message = "Today's budget of new pictures is spent; try again after midnight UTC.";
      return {
        ...kept,
        failure: {
          status: 429,
          code: 'budget_spent',
          message,
          retryAt: Math.min(nextMidnight(), Date.now() + briefly(config)),
        },
      };
    }
    return { ...kept, picture: await fetchPicture(dependencies, pubkey, address, source, update) };
  } catch (error) {
    if (!(error instanceof Unusable)) throw error;
    if (!source) return { checkedAt: event.loaded, failure: notFound(error, briefly(config)) };
    const wait = Math.min(refreshInterval(config), picture ? Infinity : RETRY_FAILED_DOWNLOAD);
    return { ...kept, failure: notFound(error, wait, source) };
  }
}

/**
 * Brings a record in line with its profile, under a lease, so that instances share one download.
 * Does nothing if the record is no longer as the caller saw it: somebody else is at work, or has finished.
 */
export async function updatePicture(
  dependencies: PictureDependencies,
  pubkey: string,
  seen: PictureRecord | undefined,
  update: Update,
): Promise<PictureRecord | undefined> {
  const lease = { id: randomId(), until: Date.now() + LEASE };
  const isOurs = (state: PictureState | undefined): boolean => state?.lease?.id === lease.id;
  const isAsSeen = ({ picture, failure }: PictureState): boolean =>
    picture?.generation === seen?.picture?.generation && failure?.retryAt === seen?.failure?.retryAt;
  const leased = await changeRecord(
    dependencies,
    pubkey,
    (state) => (state.blocked || isLeased(state) || !isAsSeen(state) ? undefined : { ...state, lease }),
    { item: seen },
  );
  if (!leased || !isOurs(leased)) return leased;

  const next = await decide(dependencies, pubkey, leased, update).catch(async (error: unknown) => {
    await changeRecord(dependencies, pubkey, (state) =>
      isOurs(state) ? { ...state, lease: undefined } : undefined,
    ).catch(() => undefined);
    throw error;
  });
  const unchanged = next.picture === leased.picture;
  // A purge or block takes the lease away. Renditions and use that were recorded meanwhile are kept.
  const commit = (state: PictureState): PictureState | undefined =>
    isOurs(state)
      ? { ...next, usedAt: state.usedAt, picture: unchanged ? state.picture : next.picture }
      : undefined;
  const committed = await changeRecord(dependencies, pubkey, commit, { item: leased });
  if (!unchanged && next.picture && committed?.picture?.generation !== next.picture.generation) {
    await dependencies.buckets.pictures.delete(objectKeys(pubkey, next.picture));
  }
  return committed;
}
