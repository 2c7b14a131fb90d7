import { sum } from '../../lambdas/shared/lists.ts';
import { pause } from '../../lambdas/shared/time.ts';
import { startCloud } from '../../test/infra/rehearsal/cloud.ts';
import { synthesise } from '../../test/infra/synthesis.ts';
import { admin, alice, bob } from '../../test/support/events.ts';
import { startRelay } from '../../test/support/relay.ts';
import { startHost } from '../../test/support/servers.ts';
import { insist } from '../measuring.js';
import { monthlyBills } from '../prices.js';
import { samplePhoto } from '../samples.js';

/** Runs each kind of work through the uploaded bundles, and returns the AWS calls that it made. */
async function countCalls() {
  const picture = (await startHost()).add(await samplePhoto(400));
  const relay = await startRelay([alice, bob].map((owner) => owner.profile({ picture })));
  const REFRESH_MS = 12_000;
  const config = {
    admins: [admin.pubkey],
    upstream_relays: [relay.url],
    registration: 'open',
    archive_keys: [alice.pubkey],
    profile_refresh_minutes: REFRESH_MS / 60_000,
  };
  const cloud = await startCloud(await synthesise(config));
  const call = async (route, options) =>
    insist((await cloud.call(route, options)).status < 300, `${route} failed`);
  const counts = {};
  async function count(kind, work) {
    cloud.calls.length = 0;
    await work();
    counts[kind] = {};
    for (const { needs } of cloud.calls)
      counts[kind][needs[0].action] = (counts[kind][needs[0].action] ?? 0) + 1;
  }

  await call('/api/info');
  await call('PUT /api/names/bob', { as: bob });
  await call(`/profile-pic/${bob.pubkey}`);
  await count('claim', () => call('PUT /api/names/alice', { as: alice }));
  await count('name', () => call('/.well-known/nostr.json?name=alice'));
  await cloud.call(`/profile-pic/${bob.pubkey}?s=32`);
  await count('new picture', () => call(`/profile-pic/${alice.pubkey}`));
  await count('picture', () => call(`/profile-pic/${alice.pubkey}`));
  await count('new size', () => call(`/profile-pic/${alice.pubkey}?s=64`));
  await count('profile', () => call(`/profiles/${alice.pubkey}`));
  await pause(REFRESH_MS);
  await count('refresh', () => call(`/profile-pic/${alice.pubkey}`).then(cloud.drainQueues));
  await count('sweep', () => cloud.fireSchedules(/Sweeper/));
  await cloud.fireSchedules(/Dispatcher/).then(cloud.drainQueues);
  await count('dispatch', () => cloud.fireSchedules(/Dispatcher/));
  await count('archive run', cloud.drainQueues);
  return counts;
}

export async function bills() {
  const counts = await countCalls();
  console.log('\nAWS calls');
  for (const [kind, actions] of Object.entries(counts))
    console.log(
      `  ${kind}: ${Object.entries(actions)
        .map(([action, times]) => `${times} ${action}`)
        .join(', ')}`,
    );
  console.log('\nDollars a month');
  for (const [user, parts] of Object.entries(monthlyBills(counts))) {
    console.log(
      `  ${user}: ${sum(Object.values(parts)).toFixed(2)} (${Object.entries(parts)
        .map(([part, dollars]) => `${part} ${dollars.toFixed(2)}`)
        .join(', ')})`,
    );
  }
}
