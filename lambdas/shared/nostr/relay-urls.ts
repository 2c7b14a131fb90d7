import { InputError, orUndefined } from '../errors.ts';
import { holdsSecret, quote } from '../text/quote.ts';

const MAX_URL_LENGTH = 256;

/** One spelling for each relay: lower-case host, no default port, fragment or trailing slash. */
export function parseRelayUrl(text: string): string {
  const trimmed = text.trim();
  const url =
    trimmed.length <= MAX_URL_LENGTH && !/\s/.test(trimmed) && URL.canParse(trimmed)
      ? new URL(trimmed)
      : undefined;
  if (url && (url.username || url.password || holdsSecret(trimmed))) {
    throw new InputError('a relay address must not hold a password or a secret key');
  }
  if (!url || !/^wss?:$/.test(url.protocol) || !/^[\w.:[\]-]+$/.test(url.host)) {
    throw new InputError(
      `${quote(text)} is not a relay address; write one like wss://relay.example.com, in at most ${MAX_URL_LENGTH} characters`,
    );
  }
  return `${url.protocol}//${url.host}${url.pathname.replace(/\/+/g, '/').replace(/\/$/, '')}${url.search}`;
}

export interface ListedRelay {
  url: string;
  read: boolean;
  write: boolean;
}

const MAX_LISTED_RELAYS = 100;

/** The usable entries of a kind 10002 event, each once. */
export function relaysInTags(tags: readonly string[][]): ListedRelay[] {
  const relays = new Map<string, ListedRelay>();
  for (const [name, address = '', marker] of tags) {
    const url = name === 'r' ? orUndefined(() => parseRelayUrl(address)) : undefined;
    if (!url || relays.size >= MAX_LISTED_RELAYS) continue;
    const earlier = relays.get(url);
    relays.set(url, {
      url,
      read: marker !== 'write' || !!earlier?.read,
      write: marker !== 'read' || !!earlier?.write,
    });
  }
  return [...relays.values()];
}
