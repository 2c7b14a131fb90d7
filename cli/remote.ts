import type { Command } from 'commander';
import type { AllRoutes } from '../lambdas/manifest.ts';
import { InputError, messageOf, Refusal } from '../lambdas/shared/errors.ts';
import { sha256Hex } from '../lambdas/shared/hash.ts';
import { type Client, createClient } from '../lambdas/shared/http/client.ts';
import { isLoopbackHost } from '../lambdas/shared/net/address-guard.ts';
import { createDialer, type Download, type RequestOptions } from '../lambdas/shared/net/dialer.ts';
import { parseKey } from '../lambdas/shared/nostr/keys.ts';
import type { Signer } from '../lambdas/shared/nostr/signatures.ts';
import { quote } from '../lambdas/shared/text/quote.ts';
import { MB } from '../lambdas/shared/text/size.ts';
import { MINUTE, pause, SECOND } from '../lambdas/shared/time.ts';
import { argument, UsageError } from './exit.ts';
import { requireSigner } from './signing.ts';

export interface RemoteOptions {
  readonly url?: string;
  readonly json?: boolean;
}

export interface Remote {
  readonly origin: string;
  readonly signer: Signer;
  readonly call: Client<AllRoutes>;
}

const dialer = createDialer('public');

/** A subcommand that manages a running Roost. */
export function remoteCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--url <url>', 'the Roost to manage (or ROOST_URL)')
    .option('--json', 'print the result as JSON')
    .addHelpText(
      'after',
      '\nRequests are signed with the nsec in NOSTR_SECRET_KEY, or one that is asked for.',
    );
}

/** A bare host name means https, unless it is this machine. */
export function parseOrigin(text: string): string {
  const trimmed = text.trim();
  const scheme = trimmed.includes('://')
    ? ''
    : isLoopbackHost(trimmed.replace(/:\d+\/?$/, ''))
      ? 'http://'
      : 'https://';
  const url = URL.canParse(scheme + trimmed) ? new URL(scheme + trimmed) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new InputError(`${quote(text)} is not a web address; write one like https://example.com`);
  return url.origin;
}

/** A request to an address that the user gave. Redirects are not followed. */
export function request(url: string, options: Partial<RequestOptions> = {}): Promise<Download> {
  return dialer
    .request(url, { namedBy: 'operator', maxBytes: 64 * MB, timeoutMs: MINUTE, ...options })
    .catch((error: unknown) => {
      throw new InputError(`no answer from ${new URL(url).origin}: ${messageOf(error)}`);
    });
}

export function clientFor(origin: string, signer: Signer): Client<AllRoutes> {
  return createClient<AllRoutes>({
    origin,
    sign: signer.sign,
    sha256: sha256Hex,
    send: (url, options) =>
      request(url, options).then(({ status, body }) => ({ status, text: body.toString() })),
  });
}

export async function connect({ url = process.env.ROOST_URL }: RemoteOptions): Promise<Remote> {
  if (!url) throw new UsageError('give --url, or set ROOST_URL, to the address of a running Roost');
  const origin = argument('--url', () => parseOrigin(url));
  const signer = await requireSigner();
  return { origin, signer, call: clientFor(origin, signer) };
}

export function keyArgument(key: string): string {
  return argument('key', () => parseKey(key));
}

/** The key that was given, or the signer's own. */
export async function connectFor(
  given: string | undefined,
  options: RemoteOptions,
): Promise<Remote & { params: { key: string } }> {
  const key = given && keyArgument(given);
  const remote = await connect(options);
  return { ...remote, params: { key: key ?? remote.signer.pubkey } };
}

/** For the repeatable calls of a long job, which one busy moment should not end. */
export async function patiently<T>(call: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await call();
    } catch (error) {
      if (attempt === 4 || !(error instanceof Refusal) || (error.status !== 429 && error.status < 500))
        throw error;
      await pause(attempt * SECOND);
    }
  }
}

export async function* pages<Page extends { next?: string }>(
  read: (cursor?: string) => Promise<Page>,
): AsyncGenerator<Page, void> {
  let cursor: string | undefined;
  do {
    const page = await patiently(() => read(cursor));
    yield page;
    cursor = page.next;
  } while (cursor);
}
