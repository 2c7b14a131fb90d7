import { once } from 'node:events';
import { pathToFileURL } from 'node:url';
import autocannon from 'autocannon';
import { MB } from '../../lambdas/shared/text/size.ts';
import { pause } from '../../lambdas/shared/time.ts';
import { admin, identity } from '../../test/support/events.ts';
import { httpClient } from '../../test/support/http.ts';
import { startRelay } from '../../test/support/relay.ts';
import { startHost } from '../../test/support/servers.ts';
import { figure, program, report, serveRoost } from '../measuring.js';
import { samplePhoto } from '../samples.js';

async function memoryAfter(ms, child) {
  await pause(ms);
  child.kill('SIGUSR2');
  return JSON.parse((await once(child.stdout, 'data'))[0]);
}

export async function load() {
  const picture = (await startHost()).add(await samplePhoto(800));
  const members = Array.from({ length: 50 }, (_, index) => identity(index));
  const relay = await startRelay(members.map((member) => member.profile({ name: 'Sample', picture })));
  // Profiles go stale during the run, so refreshes are part of the load.
  const { url, child } = await serveRoost(
    {
      upstream_relays: [relay.url],
      admins: [admin.pubkey],
      profile_refresh_minutes: 0.25,
    },
    { nodeFlags: ['--expose-gc', '--import', pathToFileURL(program('report-memory')).href] },
  );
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

  const samples = Promise.all([30_000, 59_000].map((ms) => memoryAfter(ms, child)));
  const { requests, latency, errors, non2xx } = await autocannon({
    url,
    connections: 100,
    duration: 60,
    requests: paths.map((path) => ({ path })),
  });
  report(
    'A minute of mixed load on 100 connections',
    `${figure(requests.average)} requests/s, 99% within ${latency.p99} ms`,
    errors + non2xx,
    { atMost: 0, unit: ' errors' },
  );
  const [middle, end] = await samples;
  report(
    'The memory that it holds',
    `${figure(end.held / MB)} MB at the end beside ${figure(middle.held / MB)} MB half-way (resident peak: ${figure(end.peak / MB)} MB)`,
    end.held / middle.held,
    { atMost: 1.1 },
  );
}
