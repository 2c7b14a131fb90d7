import {
  forVisitor,
  needsRefresh,
  type Profile,
  queueRefresh,
  readProfiles,
  refreshInterval,
} from '../profiles/cache.ts';
import { nextMidnight } from '../shared/allowance.ts';
import { messageOf, Refusal } from '../shared/errors.ts';
import { sha256Hex } from '../shared/hash.ts';
import { cacheFor, matchesEtag, unlessUnchanged } from '../shared/http/caching.ts';
import { toRefusal } from '../shared/http/errors.ts';
import type { RouteRequest } from '../shared/http/routes.ts';
import { log } from '../shared/log.ts';
import { KIND } from '../shared/nostr/events.ts';
import { HEADERS } from '../shared/resources.ts';
import { MINUTE, pause, SECOND } from '../shared/time.ts';
import type { PictureDependencies } from './dependencies.ts';
import {
  changeRecord,
  type Failure,
  objectKey,
  type PictureRecord,
  readRecord,
  type StoredPicture,
} from './records.ts';
import { chooseObject, chooseRendition, type Wish, wishOf } from './renditions.ts';
import type { pictureRoutes } from './routes.ts';
import { Unusable } from './sniffing.ts';
import { drawStandIn } from './stand-ins.ts';
import { expiredBefore, isLeased, updatePicture } from './updating.ts';

export const ALL_PICTURES_TAG = 'pictures';
const WAIT_FOR_OTHERS = 20 * SECOND;
/** After this, a download of our own could outlast API Gateway's 30 s. */
const LATEST_START = 6 * SECOND;
const DAY_IN_SECONDS = 86_400;

function tagsOf(pubkey: string): Record<string, string> {
  return { [HEADERS.cacheTag]: `${ALL_PICTURES_TAG},${pubkey}` };
}

function refusalFor(pubkey: string, { status, code, message }: Omit<Failure, 'retryAt'>): Refusal {
  if (status === 404)
    return new Refusal(status, code, message, { ...tagsOf(pubkey), ...cacheFor({ maxAge: 60 }) });
  const wait = status === 429 ? Math.ceil((nextMidnight() - Date.now()) / SECOND) : 5;
  return new Refusal(status, code, message, { 'Retry-After': String(wait) });
}

const warnOnly = (error: unknown): void =>
  void log.warn('picture bookkeeping failed', { cause: messageOf(error) });

/** The bytes that answer a wish, cut from the master if need be. Undefined if the master has gone. */
async function readOrCut(
  dependencies: PictureDependencies,
  pubkey: string,
  picture: StoredPicture,
  wish: Wish,
): Promise<Buffer | undefined> {
  const bucket = dependencies.buckets.pictures;
  const { name, rendition } = chooseObject(dependencies.config, wish, picture);
  const stored = name in picture.objects ? await bucket.get(objectKey(pubkey, picture, name)) : undefined;
  if (stored || !rendition) return stored;
  const master = await bucket.get(objectKey(pubkey, picture, rendition.animated ? 'motion' : 'master'));
  if (!master) return undefined;
  const { cutRendition } = await import('./imaging.ts');
  const bytes = await cutRendition(master, rendition).catch((error: unknown) => {
    // A master that no longer decodes is as good as gone.
    if (
      error instanceof Unusable &&
      master.length !== picture.objects[rendition.animated ? 'motion' : 'master']
    )
      return undefined;
    throw error instanceof Unusable
      ? refusalFor(pubkey, { status: 404, code: error.code, message: error.message })
      : error;
  });
  if (!bytes) return undefined;
  const remember = async (): Promise<unknown> => {
    await bucket.put(objectKey(pubkey, picture, name), bytes);
    // Many requests may cut one rendition at once. Only the first needs to record it.
    return changeRecord(dependencies, pubkey, (state) =>
      state.picture?.generation === picture.generation && state.picture.objects[name] !== bytes.length
        ? { ...state, picture: { ...picture, objects: { ...state.picture.objects, [name]: bytes.length } } }
        : undefined,
    );
  };
  await remember().catch(warnOnly);
  return bytes;
}

/** Tells the LRU that the picture is in use, and queues a refresh if one is due. Returns whether one is. */
async function noteVisit(
  dependencies: PictureDependencies,
  pubkey: string,
  record: PictureRecord,
): Promise<boolean> {
  const { config } = dependencies;
  const now = Date.now();
  const staleStamp = Math.min(10 * MINUTE, (config.lru_check_interval * MINUTE) / 6);
  if (now - (record.usedAt ?? 0) > staleStamp) {
    await changeRecord(
      dependencies,
      pubkey,
      (state) => (state.picture && state.usedAt === record.usedAt ? { ...state, usedAt: now } : undefined),
      { item: record },
    ).catch(warnOnly);
  }
  const expired = record.picture!.fetchedAt <= expiredBefore(config) && (record.failure?.retryAt ?? 0) <= now;
  const due = expired || now - (record.checkedAt ?? 0) > refreshInterval(config);
  if (due) await queueRefresh(dependencies, [pubkey]);
  return due;
}

async function serveStored(
  dependencies: PictureDependencies,
  pubkey: string,
  record: PictureRecord,
  wish: Wish,
  ifNoneMatch: string | undefined,
  provisional: boolean,
): Promise<Response | undefined> {
  const { config } = dependencies;
  const picture = record.picture!;
  const { name, type } = chooseObject(config, wish, picture);
  const ETag = `"${picture.digest}-${name}"`;
  const body = matchesEtag(ifNoneMatch, ETag) ? null : await readOrCut(dependencies, pubkey, picture, wish);
  if (body === undefined) return undefined;
  const mayChange = (await noteVisit(dependencies, pubkey, record)) || provisional;
  const maxAge = Math.min(mayChange ? 60 : 3600, refreshInterval(config) / SECOND);
  const freshness = cacheFor({ maxAge, whileRevalidating: DAY_IN_SECONDS, ifError: DAY_IN_SECONDS });
  return new Response(body, {
    status: body ? 200 : 304,
    headers: { 'Content-Type': type, ETag, Vary: 'Accept', ...freshness, ...tagsOf(pubkey) },
  });
}

async function servePictureOf(
  dependencies: PictureDependencies,
  pubkey: string,
  wish: Wish,
  ifNoneMatch?: string,
): Promise<Response> {
  const started = Date.now();
  let profile: Profile | undefined;
  const readProfile = async (): Promise<Profile> =>
    (profile = (
      await readProfiles(dependencies, [pubkey], [KIND.profile], forVisitor(dependencies.config))
    )[0]!);

  let record = await readRecord(dependencies, pubkey);
  for (let wait = 25; Date.now() - started < WAIT_FOR_OTHERS;) {
    if (record?.blocked)
      throw refusalFor(pubkey, {
        status: 404,
        code: 'blocked',
        message: "The operator has blocked this key's picture.",
      });
    if (record?.picture) {
      const response = await serveStored(dependencies, pubkey, record, wish, ifNoneMatch, !!profile?.stale);
      if (response) return response;
      const { generation } = record.picture;
      record = await changeRecord(dependencies, pubkey, (state) =>
        state.picture?.generation === generation ? {} : undefined,
      );
    } else if (record?.failure && record.failure.retryAt > started) {
      throw refusalFor(pubkey, record.failure);
    } else if (isLeased(record)) {
      await pause((wait = Math.min(400, wait * 2)));
      record = await readRecord(dependencies, pubkey);
    } else if (Date.now() - started < LATEST_START) {
      record = await updatePicture(dependencies, pubkey, record, { wish, readProfile });
      // Only now: a refresh that came during our lease would pass the picture by.
      if (profile && needsRefresh(profile)) await queueRefresh(dependencies, [pubkey]);
    } else break;
  }
  throw refusalFor(pubkey, {
    status: 503,
    code: 'still_fetching',
    message: 'The picture is still being fetched; try again shortly.',
  });
}

export async function servePicture(
  dependencies: PictureDependencies,
  { params: { key }, query, header }: RouteRequest<(typeof pictureRoutes)['GET /profile-pic/{key}']>,
): Promise<Response> {
  const wish = wishOf(query, header('accept'));
  try {
    return await servePictureOf(dependencies, key, wish, header('if-none-match'));
  } catch (error) {
    if (!query.d) throw error;
    const { status, code } = toRefusal(error);
    // PNG suits flat colours and is lossless, so it is the fallback for both stand-ins.
    const rendition = chooseRendition(dependencies.config, wish, { transparent: true, moves: false });
    const body = await drawStandIn(query.d, key, rendition);
    return unlessUnchanged(header('if-none-match'), body, {
      'Content-Type': `image/${rendition.format}`,
      ETag: `"${sha256Hex(body).slice(0, 16)}"`,
      Vary: 'Accept',
      'X-Roost-Stand-In': code,
      ...tagsOf(key),
      ...(status >= 500 ? {} : cacheFor({ maxAge: 300 })),
    });
  }
}
