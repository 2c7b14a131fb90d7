import { requireEvent } from '../profiles/cache.ts';
import { readFollows } from '../profiles/contents.ts';
import type { Handlers, JsonAnswer, SignedBy } from '../shared/http/routes.ts';
import { chunked, sum, unique } from '../shared/lists.ts';
import { KIND } from '../shared/nostr/events.ts';
import { counted } from '../shared/text/quote.ts';
import { MB } from '../shared/text/size.ts';
import { SECOND } from '../shared/time.ts';
import { downloadsToday } from './budget.ts';
import type { PictureDependencies } from './dependencies.ts';
import { blockedKeys, purgeEverything, purgePicture, setBlocked } from './purging.ts';
import { readTallies } from './records.ts';
import type { pictureRoutes } from './routes.ts';
import { servePicture } from './serving.ts';
import { sweepPictures } from './sweeping.ts';

const KEYS_PER_MESSAGE = 50;
const DEFAULT_FOLLOWS = 500;
const SWEEP_WHILE_WAITING = 20 * SECOND;

type Success = JsonAnswer<{ status: 'success'; message: string }>;
const success = (message: string): Success => ({ json: { status: 'success', message } });

export function pictureHandlers(dependencies: PictureDependencies): Handlers<typeof pictureRoutes> {
  const { config, queues } = dependencies;

  async function warm(requested: string[]): Promise<{ status: 'accepted'; message: string; count: number }> {
    const keys = unique(requested);
    await queues.warm.send(chunked(keys, KEYS_PER_MESSAGE).map((batch) => ({ type: 'warm', keys: batch })));
    return {
      status: 'accepted',
      message: `Fetching ${counted(keys.length, 'picture')} in the background.`,
      count: keys.length,
    };
  }

  const purgeOne = async ({
    signer,
    params,
  }: {
    signer: SignedBy;
    params: { key: string };
  }): Promise<Success> => success(await purgePicture(dependencies, signer, params.key));
  const purgeAll = async ({ signer }: { signer: SignedBy }): Promise<Success> =>
    success(await purgeEverything(dependencies, signer.pubkey));

  return {
    'GET /profile-pic/{key}': (request) => servePicture(dependencies, request),

    'POST /batch-cache': async ({ body }) => ({ json: await warm(body.pubkeys) }),
    'POST /cache-profiles': async ({ body }) => ({ json: await warm(body.pubkeys) }),
    'GET /cache-follows/{key}': async ({ params, query }) => {
      const { contents } = await requireEvent(dependencies, params.key, KIND.follows);
      return {
        json: {
          ...(await warm(readFollows(contents).slice(0, query.limit ?? DEFAULT_FOLLOWS))),
          pubkey: params.key,
        },
      };
    },

    'POST /purge-profile-pic/{key}': purgeOne,
    'DELETE /purge-profile-pic/{key}': purgeOne,
    'POST /purge-cache/all': purgeAll,
    'DELETE /purge-cache/all': purgeAll,
    'POST /purge-cache/profile-pics': purgeAll,
    'DELETE /purge-cache/profile-pics': purgeAll,

    'GET /api/pictures': async () => {
      const [tallies, downloads, blocked] = await Promise.all([
        readTallies(dependencies),
        downloadsToday(dependencies),
        blockedKeys(dependencies),
      ]);
      return {
        json: {
          pictures: sum(tallies.map(({ pictures = 0 }) => pictures)),
          bytes: sum(tallies.map(({ bytes = 0 }) => bytes)),
          max_bytes: Math.floor(config.max_cache_size_mb * MB),
          downloads_today: downloads,
          max_downloads_per_day: config.max_downloads_per_day,
          blocked,
        },
      };
    },
    'POST /api/pictures/sweep': async () => ({
      json: await sweepPictures(dependencies, Date.now() + SWEEP_WHILE_WAITING),
    }),
    'PUT /api/pictures/blocked/{key}': async ({ signer, params }) => {
      await setBlocked(dependencies, signer.pubkey, params.key, true);
      return success(`The picture of ${params.key} is blocked.`);
    },
    'DELETE /api/pictures/blocked/{key}': async ({ signer, params }) => {
      await setBlocked(dependencies, signer.pubkey, params.key, false);
      return success(`The picture of ${params.key} is not blocked.`);
    },
  };
}
