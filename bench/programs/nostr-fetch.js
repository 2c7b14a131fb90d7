import { writeFileSync } from 'node:fs';
import { NostrFetcher } from 'nostr-fetch';
import WebSocket from 'ws';

const [relay, pubkey, output] = process.argv.slice(2);
const fetcher = NostrFetcher.init({ webSocketConstructor: WebSocket });
const lines = [];
for (const filter of [{ authors: [pubkey] }, { '#p': [pubkey] }]) {
  for await (const event of fetcher.allEventsIterator([relay], filter, {}, { skipVerification: false }))
    lines.push(`${JSON.stringify(event)}\n`);
}
writeFileSync(output, lines.join(''));
process.exit();
