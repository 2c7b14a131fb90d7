import { Refusal } from '../shared/errors.ts';
import { KIND } from '../shared/nostr/events.ts';
import { isOnCurve } from '../shared/nostr/signatures.ts';
import { isoSeconds } from '../shared/time.ts';
import type { Profile } from './cache.ts';
import { aliasesIn, readFollows, readMetadata, readRelays } from './contents.ts';

/** Base16 multibase, the secp256k1-pub multicodec, and BIP-340's even parity. */
const MULTIKEY_PREFIX = 'fe70102';
const PROFILE_FIELDS = ['name', 'about', 'picture', 'nip05', 'lud16', 'website'];
/** The draft asks for a bounded subset. New follows are appended, so the last are the most recent. */
const MAX_FOLLOWS = 500;

export function keyOfDidFile(file: string): string {
  const hex = /^(.*)\.json$/.exec(file)?.[1]?.toLowerCase();
  if (hex?.length !== 64)
    throw new Refusal(400, 'invalid_hex_length', 'Ask for 64 hex digits followed by ".json".');
  if (!/^[0-9a-f]+$/.test(hex))
    throw new Refusal(400, 'invalid_hex_character', 'A did:nostr key holds only hex digits.');
  if (!isOnCurve(hex))
    throw new Refusal(400, 'invalid_public_key', 'Those digits are not a secp256k1 public key.');
  return hex;
}

const unlessEmpty = <T>(items: T[] | undefined): T[] | undefined => (items?.length ? items : undefined);

/** The document of did:nostr draft 0.1.0. With no events, it is the minimal one. */
export function didDocument(
  pubkey: string,
  events: Profile['events'],
): { modified?: string } & Record<string, unknown> {
  const id = `did:nostr:${pubkey}`;
  const { [KIND.profile]: profile, [KIND.relayList]: relays, [KIND.follows]: follows } = events;
  const metadata = profile && readMetadata(profile.contents);
  const fields = PROFILE_FIELDS.flatMap((field): [string, unknown][] =>
    typeof metadata?.[field] === 'string' ? [[field, metadata[field]]] : [],
  );
  const times = Object.values(events).map(({ created }) => created);
  return {
    '@context': ['https://www.w3.org/ns/cid/v1', 'https://w3id.org/nostr/context'],
    id,
    type: 'DIDNostr',
    alsoKnownAs: unlessEmpty(metadata && aliasesIn(metadata)),
    verificationMethod: [
      { id: `${id}#key1`, type: 'Multikey', controller: id, publicKeyMultibase: MULTIKEY_PREFIX + pubkey },
    ],
    authentication: ['#key1'],
    assertionMethod: ['#key1'],
    service: unlessEmpty(relays && readRelays(relays.contents))?.map(({ url }, index) => ({
      id: `${id}#relay${index + 1}`,
      type: 'Relay',
      // The draft wants a trailing slash on a bare origin, which is how URL writes it.
      serviceEndpoint: new URL(url).href,
    })),
    profile: metadata && { ...Object.fromEntries(fields), created_at: profile.created },
    follows: unlessEmpty(follows && readFollows(follows.contents))
      ?.slice(-MAX_FOLLOWS)
      .map((key) => `did:nostr:${key}`),
    modified: times.length > 0 ? isoSeconds(Math.max(...times)) : undefined,
  };
}
