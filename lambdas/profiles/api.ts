import { sha256Hex } from '../shared/hash.ts';
import { cacheFor, unlessUnchanged } from '../shared/http/caching.ts';
import type { Handlers, JsonAnswer } from '../shared/http/routes.ts';
import { unique } from '../shared/lists.ts';
import { KIND } from '../shared/nostr/events.ts';
import { MB } from '../shared/text/size.ts';
import { SECOND, unixSeconds } from '../shared/time.ts';
import {
  type CachedEvent,
  type Profile,
  type ProfileDependencies,
  refreshInterval,
  relaysUnavailable,
  requireEvent,
  visitProfiles,
} from './cache.ts';
import { type ProfileKind, readFollows, readMetadata, readRelays } from './contents.ts';
import { didDocument, keyOfDidFile } from './did.ts';
import type { profileRoutes } from './routes.ts';
import { verifyProfile } from './verifying.ts';

const MAX_BATCH_BYTES = 2 * MB;
/** For an answer that a refresh may be about to change. */
const SOON = cacheFor({ maxAge: 10 });

interface Provenance {
  pubkey: string;
  created: number;
  loaded: number;
}

/** Provenance comes last, so that a profile's own fields cannot pose as it. */
function withProvenance<T extends object>(
  fields: T,
  pubkey: string,
  { created, loaded }: CachedEvent,
): T & Provenance {
  return { ...fields, pubkey, created, loaded: unixSeconds(loaded) };
}

export function profileHandlers(dependencies: ProfileDependencies): Handlers<typeof profileRoutes> {
  const fresh = cacheFor({
    maxAge: Math.min(300, refreshInterval(dependencies.config) / SECOND),
    whileRevalidating: 3600,
    ifError: 86_400,
  });

  async function answer<T extends object>(
    pubkey: string,
    kind: ProfileKind,
    read: (contents: Buffer) => T,
  ): Promise<JsonAnswer<T & Provenance>> {
    const event = await requireEvent(dependencies, pubkey, kind);
    return { json: withProvenance(read(event.contents), pubkey, event), headers: event.stale ? SOON : fresh };
  }

  return {
    'GET /profiles/{key}': ({ params }) =>
      answer(params.key, KIND.profile, (contents) => readMetadata(contents) ?? {}),
    'GET /profiles/{key}/relays': ({ params }) =>
      answer(params.key, KIND.relayList, (contents) => ({ relays: readRelays(contents) })),
    'GET /profiles/{key}/follows': ({ params }) =>
      answer(params.key, KIND.follows, (contents) => {
        const follows = readFollows(contents);
        return { count: follows.length, follows };
      }),

    'GET /profiles': async ({ query }) => {
      const found = await visitProfiles(dependencies, unique(query.keys), [KIND.profile]);
      if (found.every(({ unanswered, events }) => unanswered && !events[KIND.profile]))
        throw relaysUnavailable();
      const json = {
        profiles: [] as (Provenance & Record<string, unknown>)[],
        missing: [] as string[],
        omitted: [] as string[],
      };
      let room = MAX_BATCH_BYTES;
      for (const {
        pubkey,
        unanswered,
        events: { [KIND.profile]: event },
      } of found) {
        if (event && event.contents.length <= room) {
          room -= event.contents.length;
          json.profiles.push(withProvenance(readMetadata(event.contents) ?? {}, pubkey, event));
        } else json[event || unanswered ? 'omitted' : 'missing'].push(pubkey);
      }
      return {
        json,
        headers: json.profiles.length < found.length || found.some(({ stale }) => stale) ? SOON : fresh,
      };
    },

    'GET /profiles/{key}/verified': async ({ params }) => {
      const { result, seconds } = await verifyProfile(dependencies, params.key);
      return { json: result, headers: cacheFor({ maxAge: seconds }) };
    },

    'GET /.well-known/did/nostr/{file}': async ({ params, header }) => {
      const pubkey = keyOfDidFile(params.file);
      const [profile] = (await visitProfiles(
        dependencies,
        [pubkey],
        [KIND.profile, KIND.follows, KIND.relayList],
      )) as [Profile];
      const document = didDocument(pubkey, profile.events);
      const body = JSON.stringify(document);
      return unlessUnchanged(header('if-none-match'), body, {
        'Content-Type': 'application/did+json',
        ETag: `"${sha256Hex(body).slice(0, 16)}"`,
        // The draft's hour, but not for a document that is thin only because the relays were down.
        ...(profile.unanswered ? SOON : cacheFor({ maxAge: 3600 })),
        ...(document.modified && { 'Last-Modified': new Date(document.modified).toUTCString() }),
      });
    },
  };
}
