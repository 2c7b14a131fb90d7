import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { pause } from '../lambdas/shared/time.ts';
import { temporaryFolder } from '../test/support/clean-up.ts';
import { ROOST, startProgram, workplace } from '../test/support/command.ts';

export const program = (name) => resolve(`.bench/${name}.js`);
export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
export const figure = (number) =>
  Number(number.toPrecision(3)).toLocaleString('en', { maximumFractionDigits: 4 });

/** A figure means nothing if the work was not done. */
export function insist(condition, what) {
  if (!condition) throw new Error(`The benchmark is void: ${what}`);
}

export async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Runs the contenders in turn, round after round, so that a slow spell hits all alike. Returns each one's results. */
export async function inTurns(rounds, contenders) {
  const results = contenders.map(() => []);
  for (let round = 0; round < rounds; round++)
    for (const [index, contender] of contenders.entries()) results[index].push(await contender());
  return results;
}

/** Prints a row. A missed target fails the run. */
export function report(work, figures, value, { atLeast = -Infinity, atMost = Infinity, unit = '×' }) {
  const holds = value >= atLeast && value <= atMost;
  const target = atLeast > -Infinity ? `at least ${atLeast}` : `at most ${atMost}`;
  console.log(
    `${holds ? 'met   ' : 'MISSED'} ${work}\n       ${figures}: ${figure(value)}${unit} (target: ${target}${unit})`,
  );
  if (!holds) process.exitCode = 1;
}

/** A whole Node process: its wall time, CPU time and peak memory. */
export async function measureProcess(words, options = {}) {
  const usageFile = join(temporaryFolder(), 'usage.json');
  const started = performance.now();
  const env = { ...options.env, USAGE_FILE: usageFile };
  const result = await startProgram(
    process.execPath,
    ['--import', pathToFileURL(program('report-usage')).href, ...words],
    { ...options, env },
  ).result;
  const ms = performance.now() - started;
  insist(result.code === 0, result.stderr.slice(0, 2000));
  return { ...result, ms, ...JSON.parse(readFileSync(usageFile, 'utf8')) };
}

/** Starts a server that prints its address. */
export async function startServer(words, options) {
  const { child, output } = startProgram(process.execPath, words, options);
  for (;;) {
    const url = /http:\/\/127\.0\.0\.1:\d+/.exec(output.stdout + output.stderr)?.[0];
    if (url) return { url, child };
    insist(child.exitCode === null, output.stderr);
    await pause(20);
  }
}

/** `roost serve` as it is shipped, request log included. The log is read and dropped. */
export async function serveRoost(settings, { place = workplace(settings), nodeFlags = [] } = {}) {
  const server = await startServer([...nodeFlags, ROOST, 'serve'], { cwd: place.folder });
  server.child.stderr.removeAllListeners('data').resume();
  return server;
}
