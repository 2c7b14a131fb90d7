import type { NamedBy } from '../../shared/net/address-guard.ts';
import type { Dialer } from '../../shared/net/dialer.ts';
import { isObject, tryJson } from '../../shared/text/json.ts';
import { KB } from '../../shared/text/size.ts';
import { SECOND } from '../../shared/time.ts';

export interface RelayInformation {
  readonly maxLimit?: number;
  readonly hasNegentropy: boolean;
}

/** What a relay's NIP-11 document says. Many have none, so a failure only means "nothing known". */
export async function readRelayInformation(
  dialer: Dialer,
  url: string,
  namedBy: NamedBy,
  signal: AbortSignal,
): Promise<RelayInformation> {
  const options = {
    namedBy,
    signal,
    maxBytes: 256 * KB,
    timeoutMs: 3 * SECOND,
    headers: { accept: 'application/nostr+json' },
  };
  const answer = await dialer.request(url.replace(/^ws/, 'http'), options).catch(() => undefined);
  const document = answer && tryJson(answer.body.toString());
  if (!isObject(document)) return { hasNegentropy: false };
  const limit = isObject(document.limitation) ? document.limitation.max_limit : undefined;
  return {
    maxLimit: typeof limit === 'number' && limit >= 1 ? Math.floor(limit) : undefined,
    hasNegentropy:
      Array.isArray(document.supported_nips) &&
      document.supported_nips.some((nip) => nip === 77 || nip === '77'),
  };
}
