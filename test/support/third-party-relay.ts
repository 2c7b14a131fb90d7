import { createServer } from 'node:http';
import { EventRepository } from '@nostr-relay/common';
import { NostrRelay } from '@nostr-relay/core';
import { matchFilter } from 'nostr-tools/filter';
import { WebSocketServer } from 'ws';
import { afterwards } from './clean-up.ts';
import { onLoopback } from './servers.ts';

/** @nostr-relay/core over a list, with pages of 100. Given a host name, it does NIP-42. */
export async function startThirdPartyRelay(events = [], options = {}) {
  class Repository extends EventRepository {
    isSearchSupported = () => false;
    destroy = async () => undefined;
    upsert = (event) => ({ isDuplicate: events.some(({ id }) => id === event.id) || !events.push(event) });
    find = (filter) =>
      events
        .filter((event) => matchFilter(filter, event))
        .sort((a, b) => b.created_at - a.created_at)
        .slice(0, Math.min(100, filter.limit ?? 100));
  }
  const relay = new NostrRelay(new Repository(), {
    filterResultCacheTtl: 0,
    eventHandlingResultCacheTtl: 0,
    ...options,
  });
  const server = createServer((_, response) => response.writeHead(404).end());
  const sockets = new WebSocketServer({ server }).on('connection', (socket) => {
    relay.handleConnection(socket);
    socket.on('message', (data) => relay.handleMessage(socket, JSON.parse(data)));
    socket.on('close', () => relay.handleDisconnect(socket));
    socket.on('error', () => undefined);
  });
  afterwards(() => (sockets.clients.forEach((socket) => socket.terminate()), relay.destroy()));
  return { url: `ws://${await onLoopback(server)}`, events };
}
