import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type Filter, matchFilter } from 'nostr-tools/filter';
import sharp from 'sharp';
import { WebSocketServer } from 'ws';
import type { NostrEvent } from '../../lambdas/shared/nostr/events.ts';
import { isObject, tryJson } from '../../lambdas/shared/text/json.ts';
import { drawBird, SAMPLES } from './samples.ts';

export interface Upstream {
  readonly relay: string;
  readonly pictures: string;
  readonly events: NostrEvent[];
  close(): void;
}

const PAGE_CAP = 50;

function answer(events: NostrEvent[], [verb, id, ...filters]: unknown[]): unknown[][] {
  if (verb === 'EVENT')
    return [['OK', isObject(id) ? id.id : '', false, 'blocked: the demo relay is read-only']];
  if (verb !== 'REQ') return [];
  const found = (filters as Filter[]).flatMap((filter) =>
    events
      .filter((event) => matchFilter(filter, event))
      .sort((a, b) => b.created_at - a.created_at)
      .slice(0, Math.min(PAGE_CAP, filter.limit ?? PAGE_CAP)),
  );
  return [...found.map((event) => ['EVENT', id, event]), ['EOSE', id]];
}

/** The demo's outside world, on one loopback port: a read-only relay and a picture host. */
export async function startUpstream(): Promise<Upstream> {
  const events: NostrEvent[] = [];
  const server = createServer((request, response) => {
    const sample = SAMPLES.find(({ name }) => request.url === `/${name}.jpg`);
    if (!sample) return void response.writeHead(404).end();
    response.setHeader('Content-Type', 'image/jpeg');
    sharp(Buffer.from(drawBird(sample)))
      .jpeg({ quality: 95 })
      .pipe(response);
  });
  const sockets = new WebSocketServer({ server }).on('connection', (socket) => {
    socket.on('error', () => socket.terminate());
    socket.on('message', (data: Buffer) => {
      try {
        for (const frame of answer(events, tryJson(data.toString()) as unknown[]))
          socket.send(JSON.stringify(frame));
      } catch {
        socket.send('["NOTICE","invalid: not a NIP-01 message"]');
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    relay: `ws://${host}`,
    pictures: `http://${host}`,
    events,
    close() {
      for (const socket of sockets.clients) socket.terminate();
      server.close().closeAllConnections();
    },
  };
}
