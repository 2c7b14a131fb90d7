import { promisify } from 'node:util';
import { brotliDecompress, unzip } from 'node:zlib';
import { Agent, type Dispatcher } from 'undici';
import WebSocket from 'ws';
import { codeOf } from '../errors.ts';
import { formatSize, MB } from '../text/size.ts';
import { SECOND } from '../time.ts';
import {
  createAddressGuard,
  type NamedBy,
  type Network,
  type Resolver,
  systemResolver,
} from './address-guard.ts';

/** Some hosts refuse a request without one. */
const USER_AGENT = 'Mozilla/5.0 (compatible; Roost; +https://www.npmjs.com/package/nostr-roost)';
const MAX_FRAME_BYTES = 16 * MB;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface RequestOptions {
  readonly namedBy: NamedBy;
  readonly maxBytes: number;
  /** For the whole exchange: DNS, every redirect and the last byte. */
  readonly timeoutMs: number;
  /** @default 0, and a redirect is returned as it is */
  readonly redirects?: number;
  readonly method?: string;
  readonly headers?: Record<string, string>;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

export interface Download {
  readonly status: number;
  readonly headers: Record<string, string | string[] | undefined>;
  readonly body: Buffer;
}

export interface SocketOptions {
  readonly namedBy: NamedBy;
  readonly timeoutMs: number;
  readonly signal?: AbortSignal;
}

/** The only way out to relays and the web. The linter keeps other modules from opening their own. */
export interface Dialer {
  readonly network: Network;
  request(url: string, options: RequestOptions): Promise<Download>;
  /** An open socket, paused so that no early message is lost. */
  socket(url: string, options: SocketOptions): Promise<WebSocket>;
  close(): Promise<void>;
}

async function readBody({ headers, body }: Dispatcher.ResponseData, maxBytes: number): Promise<Buffer> {
  const tooLarge = (): Error => new Error(`the answer is over the limit of ${formatSize(maxBytes)}`);
  if (Number(headers['content-length']) > maxBytes) throw tooLarge();
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > maxBytes) throw tooLarge();
    chunks.push(chunk);
  }
  // Object stores send a file that was uploaded compressed that way, asked or not.
  const encoding = String(headers['content-encoding']);
  if (size === 0 || !/^(gzip|deflate|br)$/.test(encoding)) return Buffer.concat(chunks);
  const decompress = encoding === 'br' ? promisify(brotliDecompress) : promisify(unzip);
  return decompress(Buffer.concat(chunks), { maxOutputLength: maxBytes }).catch((error: unknown) => {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : error;
  });
}

/** Rejects on time even while `work` waits for DNS or a connection, which an abort does not interrupt. */
function withDeadline<T>(
  timeoutMs: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const controller = new AbortController();
    const abort = (message: string): void => {
      reject(new Error(message));
      controller.abort();
    };
    const stop = (): void => abort('the request was stopped');
    if (outer?.aborted) return stop();
    const timer = setTimeout(
      () => abort(`no whole answer within ${Math.round(timeoutMs / 100) / 10} s`),
      timeoutMs,
    );
    outer?.addEventListener('abort', stop);
    const cleanUp = (): void => {
      clearTimeout(timer);
      outer?.removeEventListener('abort', stop);
    };
    controller.signal.addEventListener('abort', cleanUp);
    void work(controller.signal).then(resolve, reject).finally(cleanUp);
  });
}

export function createDialer(network: Network, resolve: Resolver = systemResolver): Dialer {
  const guards = {
    operator: createAddressGuard(network, 'operator', resolve),
    outside: createAddressGuard(network, 'outside', resolve),
  };
  // Two pools, so that an outside address can never reuse a connection opened on the operator's word.
  const agents = {
    operator: new Agent({ connect: { lookup: guards.operator.lookup, timeout: 10 * SECOND } }),
    outside: new Agent({ connect: { lookup: guards.outside.lookup, timeout: 10 * SECOND } }),
  };

  async function follow(first: URL, options: RequestOptions, signal: AbortSignal): Promise<Download> {
    const { redirects = 0, method = 'GET', body } = options;
    for (let hop = 0, url = first; ; hop++) {
      const namedBy = hop === 0 ? options.namedBy : 'outside';
      if (!/^https?:$/.test(url.protocol)) throw new Error(`${url.protocol} addresses are not fetched`);
      guards[namedBy].check(url);
      const headers = { 'user-agent': USER_AGENT, ...options.headers };
      const response = await agents[namedBy].request({
        origin: url.origin,
        path: url.pathname + url.search,
        method,
        headers,
        body,
        signal,
      });
      try {
        const { location } = response.headers;
        if (redirects === 0 || !REDIRECTS.includes(response.statusCode) || typeof location !== 'string') {
          return {
            status: response.statusCode,
            headers: response.headers,
            body: await readBody(response, options.maxBytes),
          };
        }
        if (hop === redirects) throw new Error(`more than ${redirects} redirects`);
        url = new URL(location, url);
      } finally {
        response.body.on('error', () => undefined).destroy();
      }
    }
  }

  function connect(url: URL, { namedBy, signal }: SocketOptions, deadline: AbortSignal): Promise<WebSocket> {
    return new Promise((resolve, reject) => {
      if (!/^wss?:$/.test(url.protocol)) throw new Error(`${url.protocol} addresses are not relays`);
      guards[namedBy].check(url);
      const socket = new WebSocket(url, {
        lookup: guards[namedBy].lookup,
        headers: { 'user-agent': USER_AGENT },
        maxPayload: MAX_FRAME_BYTES,
        // A frame of bad UTF-8 is junk to skip, not a reason to hang up.
        skipUTF8Validation: true,
      });
      const terminate = (): void => socket.terminate();
      deadline.addEventListener('abort', terminate);
      signal?.addEventListener('abort', terminate);
      socket.on('close', () => signal?.removeEventListener('abort', terminate));
      socket.on('error', reject);
      socket.on('open', () => {
        socket.pause();
        resolve(socket);
      });
    });
  }

  return {
    network,
    request: (url, options) =>
      withDeadline(options.timeoutMs, options.signal, async (signal) =>
        follow(new URL(url), options, signal),
      ),
    socket: (url, options) =>
      withDeadline(options.timeoutMs, options.signal, async (signal) =>
        connect(new URL(url), options, signal),
      ),
    close: async () => void (await Promise.all([agents.operator.destroy(), agents.outside.destroy()])),
  };
}
