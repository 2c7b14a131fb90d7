import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { verifyEvent } from 'nostr-tools/pure';
import { parseFilterFile } from '../../cli/aggregate/filter-file.ts';
import { BloomFilter, orlyHashing } from '../../lambdas/aggregator/bloom.ts';
import { workplace } from '../support/command.ts';
import { alice, forged, fromLines, idsOf, LONG_AGO, toLines } from '../support/events.ts';
import { REAL_KEY, realEvents, testWithRealData } from '../support/real-data.ts';
import { startRelay } from '../support/relay.ts';
import { deadAddress } from '../support/servers.ts';
import { eventually } from '../support/time.ts';

const history = alice.notes(100);
const KEY = ['aggregate', '--key', alice.npub];
const idsIn = (path) => idsOf(fromLines(readFileSync(path, 'utf8')));
const markedIn = (stderr, events) =>
  ((filter) => events.filter(({ id }) => filter.mayHold(id)))(parseFilterFile(stderr).bloom);
const block = (bytes) =>
  `log line with ${alice.nsec}\n=== BLOOM FILTER SUMMARY ===\n\nBloom filter (base64):\n${bytes.toString('base64')}\n=== END BLOOM FILTER ===\n`;

async function start(events = history, habits = {}) {
  const relay = await startRelay(events, habits);
  return { relay, ...workplace({ upstream_relays: [relay.url] }) };
}

testWithRealData(
  'the 550 real events come from a relay capped at 100, and the saved filter then adds none',
  async () => {
    const { roost, write } = await start(realEvents(), { cap: 100 });
    const first = await roost('aggregate', '--key', REAL_KEY);
    const events = fromLines(first.stdout);
    expect([
      first.code,
      events.length,
      new Set(idsOf(events)).size,
      events.every((event) => verifyEvent(event)),
    ]).toEqual([0, 550, 550, true]);
    expect(
      await roost('aggregate', '--key', REAL_KEY, '--filter', write('filter.txt', first.stderr)),
    ).toMatchObject({ code: 0, stdout: '' });
  },
);

test('events come newest first, with the seven fields, and forgeries are caught on the worker threads too', async () => {
  const notes = alice.notes(1500);
  const { roost } = await start(
    notes.map((event, index) => (index % 100 === 50 ? forged(event) : { seen: 1, ...event })),
  );
  expect((await roost(...KEY)).stdout).toBe(
    toLines(notes.filter((_, index) => index % 100 !== 50).reverse()),
  );
});

test("ORLY's flags work, the nsec answers AUTH and is never printed, and -filter appends", async () => {
  const { roost, write, path } = await start(history, { auth: 'after-request' });
  write('events.jsonl', 'replaced\n');
  const first = await roost(
    'aggregate',
    '-key',
    alice.nsec,
    '-since',
    '2023-11-14',
    `-until=${LONG_AGO + 490}`,
    '-output',
    'events.jsonl',
  );
  expect(first.stderr).toMatch(
    /Events processed: 50\nEstimated unique events: 50\nBloom filter size: 1.71 MB\nFalse positive rate: ~0%\nHash functions: 10\nTime range covered: 1700000000 to 1700000490/,
  );
  // As PowerShell saves it, and with half an event left by a kill.
  write(
    'filter.txt',
    Buffer.from(`\ufeff${first.stderr.replace(/.{120}/g, '$&\n').replace(/\n/g, '\r\n')}`, 'utf16le'),
  );
  appendFileSync(path('events.jsonl'), '{"id":"ab');
  const second = await roost(
    'aggregate',
    '-key',
    alice.nsec,
    '-filter',
    'filter.txt',
    '-output',
    'events.jsonl',
  );
  expect([first.code, second.code, idsIn(path('events.jsonl'))]).toEqual([0, 0, idsOf(history)]);
  expect((first.stderr + second.stderr).includes(alice.nsec)).toBe(false);
});

test("the filter's bits are ORLY's", async () => {
  expect(orlyHashing('0'.repeat(64), 10).map((word) => word % 14_377_588)).toEqual([
    12693736, 4430567, 8957031, 2485506, 4031888, 12284287, 7724198, 3250819, 5122342, 11405591,
  ]);
  const { roost } = await start(history.slice(0, 1));
  const saved = Buffer.from(
    /Bloom filter \(base64\):\n(.*)\n=== END BLOOM FILTER ===/.exec((await roost(...KEY)).stderr)[1],
    'base64',
  );
  const sha256 = (bytes) => createHash('sha256').update(bytes).digest();
  const bit =
    sha256(Buffer.concat([sha256(history[0].id), Buffer.from([9, 0, 0, 0])])).readUInt32LE(0) % 14_377_588;
  expect([
    saved.readUInt32LE(0),
    saved.readUInt32LE(4),
    saved.length,
    (saved[8 + (bit >> 3)] >> (bit & 7)) & 1,
  ]).toEqual([14_377_588, 10, 8 + 1_797_199, 1]);
});

test('an overfull filter is a warning, and a damaged one is an error before anything is written', async () => {
  const { roost, write, path } = await start();
  const full = BloomFilter.create(64, orlyHashing).bytes.fill(255, 8);
  expect(await roost(...KEY, '--filter', write('full.txt', block(full)))).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringMatching(/overfull[^]*rate: ~100%/),
  });
  for (const damaged of [block(full.subarray(0, 12)), block(full).slice(0, -12), '']) {
    const { code, stderr } = await roost(
      ...KEY,
      '--filter',
      write('damaged.txt', damaged),
      '--output',
      'events.jsonl',
    );
    expect([code, stderr, existsSync(path('events.jsonl'))]).toEqual([
      1,
      expect.stringMatching(/^roost: .*not a usable filter file.*\n$/),
      false,
    ]);
  }
});

test.each([
  [[...KEY, '--since', '1700000000000'], 'milliseconds'],
  [[...KEY, '--since', '2024-02-01', '--until', '2024-01-01'], 'after --until'],
  [['aggregate'], 'give --key'],
  [['aggregate', '--key', alice.nsec.slice(0, -1)], 'not an nsec'],
  [['aggregate', `--kye=${alice.nsec}`], 'unknown option'],
])('a wrong call exits 2 and says why: %#', async (words, cause) => {
  const { code, stderr } = await workplace().roost(...words);
  expect([code, stderr.includes(alice.nsec.slice(0, 30)), stderr]).toEqual([
    2,
    false,
    expect.stringContaining(cause),
  ]);
});

test('it exits 3 if no relay was read to the end, or with --strict if any was not', async () => {
  const { roost, relay } = await start();
  const [dead, live] = [
    ['--relay', `ws://${await deadAddress()}`],
    ['--relay', relay.url],
  ];
  const results = await Promise.all([
    roost(...KEY, ...dead),
    roost(...KEY, ...dead, ...live),
    roost(...KEY, ...dead, ...live, '--strict'),
  ]);
  expect(results.map(({ code }) => code)).toEqual([3, 0, 3]);
});

test('Ctrl-C flushes, and the summary marks exactly what was written', async () => {
  const { start: run } = await start(history, {
    cap: 30,
    intercept: ([verb, , filter]) => verb === 'REQ' && filter.until < LONG_AGO + 600,
  });
  const { child, output, result } = run(KEY);
  await eventually(() => expect(output.stdout).toContain('note 50'));
  child.kill('SIGINT');
  const { code, stdout, stderr } = await result;
  expect([code, idsOf(markedIn(stderr, history))]).toEqual([3, idsOf(fromLines(stdout))]);
});

test('a closed pipe marks nothing as seen', async () => {
  const { child, result } = (await start()).start(KEY);
  child.stdout.destroy();
  const { code, stderr } = await result;
  expect([code, markedIn(stderr, history)]).toEqual([1, []]);
});

(existsSync('/dev/full') ? test : test.skip)('a full disk marks nothing as seen', async () => {
  const { code, stderr } = await (await start()).roost(...KEY, '--output', '/dev/full');
  expect([code, stderr.includes('the disk is full'), markedIn(stderr, history)]).toEqual([1, true, []]);
});

test('an archive folder is locked while in use, and whole after kill -9', async () => {
  const large = alice.notes(40, () => ({ content: 'x'.repeat(400_000) }));
  const {
    roost,
    start: run,
    relay,
    path,
  } = await start(large, {
    cap: 10,
    intercept: ([verb, , filter]) => verb === 'REQ' && filter.until < LONG_AGO + 100,
  });
  const words = [...KEY, '--archive', 'kept', '--output', '/dev/null'];
  const { child, result } = run(words);
  await eventually(() => expect(existsSync(path(`kept/v1/${alice.pubkey}/HEAD`))).toBe(true));
  expect(await roost(...words)).toMatchObject({ code: 1, stderr: expect.stringContaining('locked') });
  child.kill('SIGKILL');
  await result;
  relay.habits.intercept = undefined;
  expect((await roost(...words)).code).toBe(0);
  expect(await roost(...KEY, '--archive', 'kept')).toMatchObject({ code: 0, stdout: '' });
  expect(idsOf(fromLines((await roost('archive', 'export', '--archive', 'kept')).stdout))).toEqual(
    idsOf(large),
  );
});
