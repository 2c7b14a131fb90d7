import { decode, type DecodedResult } from 'nostr-tools/nip19';
import { InputError } from '../errors.ts';
import { quote } from '../text/quote.ts';

export const HEX_KEY = /^[0-9a-f]{64}$/;

function bare(text: string): string {
  return text
    .trim()
    .toLowerCase()
    .replace(/^nostr:/, '');
}

function tryDecode(text: string): DecodedResult | undefined {
  try {
    return decode(text);
  } catch {
    return undefined;
  }
}

export function looksSecret(text: string): boolean {
  return /nsec1|ncryptsec1/i.test(text);
}

/** A public key in lower-case hex, with the relay hints that an nprofile carries. */
export function parseKeyWithHints(text: string): { pubkey: string; hints: string[] } {
  const key = bare(text);
  if (HEX_KEY.test(key)) return { pubkey: key, hints: [] };
  const decoded = tryDecode(key);
  if (decoded?.type === 'npub' && HEX_KEY.test(decoded.data)) return { pubkey: decoded.data, hints: [] };
  if (decoded?.type === 'nprofile') return { pubkey: decoded.data.pubkey, hints: decoded.data.relays ?? [] };
  if (looksSecret(key)) {
    throw new InputError(
      'that is a secret key (nsec); keep it private and give the public key (npub) instead',
    );
  }
  throw new InputError(
    /^(npub|nprofile)1/.test(key)
      ? `${quote(text)} is mistyped or cut short; copy the key again`
      : `${quote(text)} is not a public key; give 64 hex digits, an npub or an nprofile`,
  );
}

/** Hex in either case, npub or nprofile, with or without `nostr:` and spaces, as lower-case hex. */
export function parseKey(text: string): string {
  return parseKeyWithHints(text).pubkey;
}

/** An nsec or 64 hex digits. The error never repeats the input. */
export function parseSecretKey(text: string): Uint8Array {
  const key = bare(text);
  if (HEX_KEY.test(key)) return Uint8Array.from(key.match(/../g)!, (pair) => parseInt(pair, 16));
  const decoded = tryDecode(key);
  if (decoded?.type === 'nsec' && decoded.data.length === 32) return decoded.data;
  throw new InputError('the secret key is not an nsec or 64 hex digits; copy it again');
}
