import { execFileSync } from 'node:child_process';
import autocannon from 'autocannon';
import { admin, identity } from '../../test/support/events.ts';
import { httpClient } from '../../test/support/http.ts';
import { startRelay } from '../../test/support/relay.ts';
import { startHost } from '../../test/support/servers.ts';
import { figure, median, report, serveRoost } from '../measuring.js';
import { samplePhoto } from '../samples.js';

export async function load() {
  const picture = (await startHost()).add(await samplePhoto(800));
  const members = Array.from({ length: 50 }, (_, index) => identity(index));
  const relay = await startRelay(members.map((member) => member.profile({ name: 'Sample', picture })));
  // Profiles go stale during the run, so refreshes are part of the load.
  const { url, child } = await serveRoost({
    upstream_relays: [relay.url],
    admins: [admin.pubkey],
    profile_refresh_minutes: 0.25,
  });
  await httpClient(url)('POST /api/names', {
    as: admin,
    body: { names: members.map(({ pubkey }, index) => ({ name: `n${index}`, pubkey })) },
  });
  const paths = members.flatMap(({ pubkey }, index) => [
    `/.well-known/nostr.json?name=n${index}`,
    `/.well-known/nostr.json?name=unknown${index}`,
    `/profile-pic/${pubkey}`,
    `/profile-pic/${pubkey}?s=64`,
    `/profiles/${pubkey}`,
    index % 2 ? `/.well-known/did/nostr/${pubkey}.json` : '/',
  ]);

  const sizes = [];
  const sampler = setInterval(
    () => sizes.push(Number(execFileSync('ps', ['-o', 'rss=', '-p', String(child.pid)])) / 1024),
    1000,
  );
  const { requests, latency, errors, non2xx } = await autocannon({
    url,
    connections: 100,
    duration: 60,
    requests: paths.map((path) => ({ path })),
  });
  clearInterval(sampler);
  report(
    'A minute of mixed load on 100 connections',
    `${figure(requests.average)} requests/s, 99% within ${latency.p99} ms`,
    errors + non2xx,
    { atMost: 0, unit: ' errors' },
  );
  const [middle, end] = [sizes.slice(20, 35), sizes.slice(-15)].map(median);
  report('Its memory', `${figure(end)} MB at the end beside ${figure(middle)} MB half-way`, end / middle, {
    atMost: 1.1,
  });
}
