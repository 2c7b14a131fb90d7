import { messageOf } from '../shared/errors.ts';
import { isLoopbackHost } from '../shared/net/address-guard.ts';
import type { Dialer } from '../shared/net/dialer.ts';
import { KIND } from '../shared/nostr/events.ts';
import { ITEM_VERSION } from '../shared/storage/revise.ts';
import { isObject, tryJson } from '../shared/text/json.ts';
import { oneLine } from '../shared/text/quote.ts';
import { MB } from '../shared/text/size.ts';
import { SECOND, unixSeconds } from '../shared/time.ts';
import { type ProfileDependencies, requireEvent } from './cache.ts';
import { aliasesIn, readMetadata } from './contents.ts';
import type { Check, Verification } from './routes.ts';
import { pointsBack } from './webid.ts';

const KEEP_SECONDS = 300;
const MAX_WEBIDS = 3;

async function fetchText(dialer: Dialer, url: string, accept: string, redirects: number): Promise<string> {
  const { status, body } = await dialer.request(url, {
    namedBy: 'outside',
    maxBytes: 2 * MB,
    timeoutMs: 5 * SECOND,
    redirects,
    headers: { accept },
  });
  if (status !== 200) throw new Error(`its host answered ${status}`);
  return new TextDecoder().decode(body);
}

async function check(value: string, prove: () => Promise<void>): Promise<Check> {
  const shown = value.slice(0, 2048);
  return prove().then(
    () => ({ value: shown, verified: true }),
    (error: unknown) => ({ value: shown, verified: false, reason: oneLine(messageOf(error)) }),
  );
}

function checkNip05(dialer: Dialer, pubkey: string, address: string): Promise<Check> {
  return check(address, async () => {
    const [, typed = '_', host] = /^(?:([\w.-]{1,64})@)?([^\s@/?#\\]{1,260})$/.exec(address.trim()) ?? [];
    if (!host || !URL.canParse(`https://${host}`)) throw new Error('it is not of the form name@domain');
    const name = typed.toLowerCase();
    const scheme = isLoopbackHost(new URL(`https://${host}`).hostname) ? 'http' : 'https';
    // NIP-05 forbids following a redirect.
    const answer = tryJson(
      await fetchText(
        dialer,
        `${scheme}://${host}/.well-known/nostr.json?name=${name}`,
        'application/json',
        0,
      ),
    );
    const names = isObject(answer) && isObject(answer.names) ? Object.entries(answer.names) : [];
    const key = names.find(([listed]) => listed.toLowerCase() === name)?.[1];
    if (typeof key !== 'string') throw new Error('its domain does not list that name');
    if (key.toLowerCase() !== pubkey) throw new Error('that name belongs to another key');
  });
}

function checkWebId(dialer: Dialer, pubkey: string, webId: string): Promise<Check> {
  return check(webId, async () => {
    const text = await fetchText(dialer, webId, 'application/ld+json, text/html;q=0.8', 5);
    if (!pointsBack(text, new URL(webId).href, `did:nostr:${pubkey}`))
      throw new Error('it has no sameAs that names this key');
  });
}

/** Whether a profile's claims hold, and for how many more seconds that answer is kept. */
export async function verifyProfile(
  dependencies: ProfileDependencies,
  pubkey: string,
): Promise<{ result: Verification; seconds: number }> {
  const { tables, dialer } = dependencies;
  const event = await requireEvent(dependencies, pubkey, KIND.profile);
  const id = `verified#${event.id}`;
  const kept = await tables.profiles.get<{ result: Verification; expires: number }>({ id });
  if (kept && kept.expires > unixSeconds())
    return { result: kept.result, seconds: kept.expires - unixSeconds() };

  const metadata = readMetadata(event.contents) ?? {};
  const webIds = aliasesIn(metadata)
    .filter((alias) => /^https?:/i.test(alias))
    .slice(0, MAX_WEBIDS);
  const [nip05, ...webChecks] = await Promise.all([
    typeof metadata.nip05 === 'string' && metadata.nip05 ? checkNip05(dialer, pubkey, metadata.nip05) : null,
    ...webIds.map((webId) => checkWebId(dialer, pubkey, webId)),
  ]);
  const result = {
    pubkey,
    verified: !!nip05?.verified,
    nip05,
    webid: webChecks.find(({ verified }) => verified) ?? webChecks[0] ?? null,
  };
  await tables.profiles.put({ id, v: ITEM_VERSION, result, expires: unixSeconds() + KEEP_SECONDS });
  return { result, seconds: KEEP_SECONDS };
}
