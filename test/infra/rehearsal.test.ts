import { gunzipSync } from 'node:zlib';
import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import { allRoutes } from '../../lambdas/manifest.ts';
import { listRoutes } from '../../lambdas/shared/http/routes.ts';
import { admin, alice, bob, carol, fromLines, identity, idsOf } from '../support/events.ts';
import { describeImage, plain } from '../support/images.ts';
import { REAL_KEY, realEvents, testWithRealData } from '../support/real-data.ts';
import { startRelay } from '../support/relay.ts';
import { startHost } from '../support/servers.ts';
import { startCloud } from './rehearsal/cloud.ts';
import { behaviourFor } from './rehearsal/cloudfront.ts';
import { deniedCalls } from './rehearsal/permissions.ts';
import { secretValueOf } from './rehearsal/templates.ts';
import { resourcesOf, synthesise } from './synthesis.ts';

const collector = identity('collector');
const secrets = { 'roost/nsec': collector.nsec };
let assembly, cloud, relay, host, alicesEvents;

beforeAll(async () => {
  host = await startHost();
  const picture = await plain().jpeg().toBuffer();
  alicesEvents = [
    ...alice.notes(600),
    alice.profile({ picture: host.add(picture) }),
    alice.event({ kind: 3, tags: [['p', bob.pubkey]] }),
    alice.event({ kind: 10002, tags: [['r', 'wss://relay.example']] }),
  ];
  relay = await startRelay(
    [...alicesEvents, ...[bob, carol].map((owner) => owner.profile({ picture: host.add(picture) }))],
    { cap: 100, auth: 'quiet', negentropy: {} },
  );
  const config = {
    admins: [admin.npub],
    upstream_relays: [relay.url],
    archive_keys: [REAL_KEY],
    archive_secret_name: 'roost/nsec',
    origin_secret_versions: [1, 2],
  };
  assembly = await synthesise(config);
  cloud = await startCloud(assembly, { secrets });
});

/** Calls a route through the edge, and fails on any answer but success. */
async function ok(route, options, { call } = cloud) {
  const answer = await call(route, options);
  if (answer.status >= 300) throw new Error(`${route} answered ${answer.status} ${answer.bytes}`);
  return answer;
}

async function exported(key) {
  const { segments } = (await ok(`/api/archives/${key}/events`, { as: admin })).json;
  const parts = await Promise.all(
    segments.map(async ({ url }) => gunzipSync(await (await fetch(url)).arrayBuffer())),
  );
  return fromLines(parts.join(''));
}

test('the API refuses a call without an origin secret, and takes both secrets during a rotation', async () => {
  const accepted = resourcesOf(cloud.deployed, 'SecretsManager::Secret').map(({ id }) =>
    secretValueOf(`${id}-AbCdEf`),
  );
  const statusWith = async (secret) =>
    (
      await cloud.gateway({
        method: 'GET',
        path: '/health',
        query: '',
        headers: { 'x-origin-verify': secret },
      })
    ).status;
  const statuses = [];
  for (const secret of [undefined, 'wrong', accepted[0].slice(1), ...accepted])
    statuses.push(await statusWith(secret));
  expect(statuses).toEqual([401, 403, 403, 200, 200]);
});

test('the site', async () => {
  const page = await ok('/');
  expect(page.headers['content-security-policy']).toMatch(
    /connect-src 'self' wss: .*http:\/\/127.0.0.1:\d+;/,
  );
  for (const path of [
    ...page.bytes.toString().match(/\/assets\/[\w.-]+/g),
    '/api/info',
    '/api/openapi.json',
    '/health',
    'OPTIONS /api/names/x',
    'HEAD /',
  ])
    await ok(path);
  expect(await cloud.call('/nowhere')).toMatchObject({ status: 404, json: { error: 'no_such_route' } });
});

test('names', async () => {
  const Item = {
    name: { S: 'classic' },
    payload: { M: { pubkey: { S: carol.pubkey }, updated: { N: '1' } } },
  };
  await cloud.dynamo.send(new PutItemCommand({ TableName: 'Roost-names', Item }));
  const { code } = (await ok('POST /api/invites', { as: admin, body: {} })).json;
  expect((await ok(`/api/names/alice?pubkey=${alice.npub}`)).json.available).toBe(true);
  await ok('PUT /api/names/alice', {
    as: alice,
    body: { invite: code },
    headers: { 'x-roost-host': 'forged.example' },
  });
  await ok('POST /api/names', { as: admin, body: { names: [{ name: 'bob', pubkey: bob.npub }] } });
  await ok('DELETE /api/names/bob', { as: bob });
  await ok('/api/invites', { as: admin });
  await ok(`DELETE /api/invites/${code}`, { as: admin });
  expect((await ok('/api/names?limit=9', { as: admin })).json.names).toHaveLength(2);
  expect((await ok('/api/me', { as: alice })).json.member).toBe(true);
  const [got, head] = [
    await ok('/.well-known/nostr.json?name=classic'),
    await ok('HEAD /.well-known/nostr.json?name=classic'),
  ];
  // GET takes a shortcut past the router, and HEAD does not.
  expect([got.json.names, got.headers]).toEqual([{ classic: carol.pubkey }, head.headers]);
});

test('profiles', async () => {
  for (const part of ['', '/relays', '/follows', '/verified'])
    expect((await ok(`/profiles/${alice.npub}${part}`)).json.pubkey).toBe(alice.pubkey);
  expect((await ok(`/profiles?keys=${alice.npub},${bob.npub}`)).json.profiles).toHaveLength(2);
  expect((await ok(`/.well-known/did/nostr/${alice.pubkey}.json`)).json.follows).toHaveLength(1);
});

test('six cold instances share one download, and a hit loads no sharp', async () => {
  const picture = () => ok(`/profile-pic/${carol.npub}?size=50`, { headers: { accept: 'image/webp,*/*' } });
  const answers = await Promise.all(Array.from({ length: 6 }, picture));
  expect([await describeImage(answers[5].bytes), host.requests.length]).toMatchObject([
    { format: 'webp', width: 64 },
    1,
  ]);
  await ok(`/profile-pic/${carol.npub}?s=32`);
  expect(cloud.functions.lastHadSharp).toBe(true);
  cloud.functions.retireAll();
  const before = cloud.calls.length;
  expect((await picture()).headers['x-roost-tag']).toBe(`pictures,${carol.pubkey}`);
  expect([
    cloud.calls.slice(before).map(({ needs }) => needs[0].action),
    cloud.functions.lastHadSharp,
  ]).toEqual([['dynamodb:GetItem', 's3:GetObject'], false]);
});

test('warming, sweeping and purging, which clears the edge by tag', async () => {
  await ok(`/cache-follows/${alice.npub}?limit=5`);
  for (const path of ['/batch-cache', '/cache-profiles'])
    await ok(`POST ${path}`, { body: { pubkeys: [alice.npub] } });
  expect(await cloud.drainQueues()).toEqual([]);
  await cloud.fireSchedules(/Sweeper/);
  await ok('POST /api/pictures/sweep', { as: admin });
  expect((await ok('/api/pictures', { as: admin })).json.pictures).toBe(3);
  await ok(`POST /purge-profile-pic/${alice.npub}`, { as: alice });
  await ok(`DELETE /purge-profile-pic/${bob.npub}`, { as: admin });
  for (const method of ['PUT', 'DELETE'])
    await ok(`${method} /api/pictures/blocked/${bob.npub}`, { as: admin });
  for (const method of ['POST', 'DELETE'])
    for (const what of ['all', 'profile-pics']) await ok(`${method} /purge-cache/${what}`, { as: admin });
  expect(new Set(cloud.invalidations)).toEqual(new Set([`#${alice.pubkey}`, `#${bob.pubkey}`, '#pictures']));
});

test('an SVG is drawn by a process that the bundle starts', async () => {
  const owner = identity('drawing');
  relay.add(
    owner.profile({
      picture: 'data:image/svg+xml,<svg xmlns="http://www.w3.org/2000/svg" width="4" height="2"/>',
    }),
  );
  expect(await describeImage((await ok(`/profile-pic/${owner.npub}`)).bytes)).toMatchObject({
    width: 200,
    height: 100,
  });
});

test('the worker reports only the message that failed', async () => {
  const unlucky = identity('unlucky').pubkey;
  relay.habits.intercept = (frame, socket) => JSON.stringify(frame).includes(unlucky) && !socket.terminate();
  for (const key of [unlucky, alice.pubkey]) await ok('POST /batch-cache', { body: { pubkeys: [key] } });
  expect(await cloud.drainQueues()).toEqual([{ type: 'warm', keys: [unlucky] }]);
});

test('archives, with the nsec from Secrets Manager and metrics in the log', async () => {
  const path = `/api/archives/${alice.npub}`;
  await ok(`PUT ${path}`, { as: alice });
  await ok(`POST ${path}/runs`, { as: alice });
  await cloud.fireSchedules(/Dispatcher/);
  expect(await cloud.drainQueues()).toEqual([]);
  expect([idsOf(await exported(alice.npub)), relay.authenticated[0]]).toEqual([
    idsOf(alicesEvents),
    collector.pubkey,
  ]);
  await ok(`PUT ${path}/quota`, { as: admin, body: { quota: '1GB' } });
  for (const route of [`POST ${path}/reconcile`, '/api/archives', `DELETE ${path}`, `DELETE ${path}/events`])
    await ok(route, { as: admin });
  expect((await ok(path, { as: alice })).json.events).toBe(0);

  const lines = fromLines(cloud.functions.logs.join(''));
  expect(lines.filter(({ requestId, level }) => !requestId || !level)).toEqual([]);
  expect(JSON.stringify(lines)).not.toMatch(/nsec1|value-of-|worker thread failed/);
  const {
    Namespace,
    MetricName,
    Dimensions: [{ Name, Value }],
  } = resourcesOf(cloud.deployed, 'CloudWatch::Alarm').find((alarm) => alarm.Namespace === 'Roost');
  expect(lines.find((line) => MetricName in line)).toMatchObject({
    [Name]: Value,
    _aws: { CloudWatchMetrics: [{ Namespace, Dimensions: [[Name]] }] },
  });
});

testWithRealData('the schedule stores the 550 real events, and a second run adds none', async () => {
  relay.add(...realEvents());
  relay.habits.negentropy = undefined;
  await ok(`DELETE /api/archives/${REAL_KEY}/events`, { as: admin });
  await ok(`PUT /api/archives/${REAL_KEY}`, { as: admin });
  for (const added of [550, 0]) {
    await cloud.fireSchedules(/Dispatcher/);
    const runs = () =>
      fromLines(cloud.functions.logs.join('')).filter(({ message }) => message === 'archive collected');
    const before = runs().length;
    await cloud.drainQueues();
    expect(runs()[before]).toMatchObject({ new: added, complete: true });
    expect(new Set(idsOf(await exported(REAL_KEY))).size).toBe(550);
  }
});

test('every route and function has been rehearsed, and every AWS call is within its role', async () => {
  const wasVisited = ({ id }) =>
    cloud.visited.some((visit) => new RegExp(`^${id.replace(/\{\w+\}/g, '[^/]+')}$`).test(visit));
  expect(
    listRoutes(allRoutes)
      .filter((route) => !wasVisited(route))
      .map(({ id }) => id),
  ).toEqual([]);
  expect(new Set(cloud.calls.map(({ caller }) => caller))).toEqual(
    new Set(resourcesOf(cloud.deployed, 'Lambda::Function').map(({ id }) => id)),
  );
  expect(await deniedCalls(cloud.deployed, cloud.calls)).toEqual([]);
});

describe('the rehearsal goes red without', () => {
  const named = (deployed, type, start) => resourcesOf(deployed, type).find(({ id }) => id.startsWith(start));
  const rehearse = async (tamper) => {
    const broken = await startCloud(assembly, { tamper });
    await ok('PUT /api/names/x', { as: admin }, broken);
    const denied = await deniedCalls(broken.deployed, broken.calls);
    if (denied.length > 0) throw new Error(denied.join());
  };

  test.each([
    [
      'a grant',
      /dynamodb:PutItem .*Roost-guards/,
      (deployed) => named(deployed, 'IAM::Policy', 'Names').PolicyDocument.Statement.pop(),
    ],
    [
      'a variable',
      /ROOST_TABLE_MEMBERS is not set/,
      (deployed) =>
        delete named(deployed, 'Lambda::Function', 'Names').Environment.Variables.ROOST_TABLE_MEMBERS,
    ],
    [
      'a route',
      /answered 404/,
      (deployed) =>
        delete deployed.Resources[
          resourcesOf(deployed, 'ApiGatewayV2::Route').find(({ RouteKey }) => RouteKey.includes('names/{')).id
        ],
    ],
    [
      'the forwarded headers',
      /auth_missing/,
      (deployed) => delete behaviourFor(deployed, '/api/names/x').OriginRequestPolicyId,
    ],
    [
      'the public host header',
      /auth_url/,
      (deployed) => delete behaviourFor(deployed, '/api/names/x').FunctionAssociations,
    ],
    [
      'the write methods',
      /answered 403/,
      (deployed) => delete behaviourFor(deployed, '/api/names/x').AllowedMethods,
    ],
  ])('%s', (_, symptom, tamper) => expect(rehearse(tamper)).rejects.toThrow(symptom));
});
