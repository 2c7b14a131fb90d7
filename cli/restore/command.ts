import { setMaxListeners } from 'node:events';
import type { Command } from 'commander';
import { Verifier, VERIFY_WORKER_FILE } from '../../lambdas/aggregator/engine/verifier.ts';
import { builtPath } from '../../lambdas/package-files.ts';
import { loadConfig } from '../../lambdas/shared/config/load.ts';
import { InputError } from '../../lambdas/shared/errors.ts';
import { sum } from '../../lambdas/shared/lists.ts';
import { createDialer } from '../../lambdas/shared/net/dialer.ts';
import { type NostrEvent, readEvent } from '../../lambdas/shared/nostr/events.ts';
import { tryJson } from '../../lambdas/shared/text/json.ts';
import { counted } from '../../lambdas/shared/text/quote.ts';
import { SECOND } from '../../lambdas/shared/time.ts';
import { relayArguments } from '../aggregate/options.ts';
import { argument, EXIT, interruption, repeatable } from '../exit.ts';
import { signerFromEnvironment } from '../signing.ts';
import { columns, progressBar, say, show, showProgress } from '../terminal/printing.ts';
import { parsePositive } from '../values.ts';
import { linesOf } from './event-file.ts';
import { Publisher, type PublishReport } from './publisher.ts';
import { selectEvents, type Selection } from './selecting.ts';

interface RestoreOptions {
  readonly relay: string[];
  readonly rate: string;
  readonly config?: string;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

const answered = ({ accepted, duplicates, refused }: PublishReport): number =>
  accepted + duplicates + refused;

async function* selected(path: string, { lines }: Selection): AsyncGenerator<NostrEvent, void> {
  for await (const { line, text } of linesOf(path)) {
    if (!lines.has(line)) continue;
    const event = readEvent(tryJson(text));
    if (!event) throw new InputError(`${path} changed while it was read`);
    yield event;
  }
}

function explain(path: string, { lines, leftOut, invalid }: Selection): void {
  const omitted = Object.entries(leftOut).flatMap(([why, count]) => (count > 0 ? [`${count} ${why}`] : []));
  if (lines.size === 0 && omitted.length === 0)
    throw new InputError(
      `${path} holds no signed event. It needs one unaltered event on each line, in UTF-8 or UTF-16; jq -c '.[]' makes that from a JSON array`,
    );
  for (const line of invalid.slice(0, 20)) say(`${path}: line ${line} is not a valid signed event`);
  if (invalid.length > 20) say(`${path}: and ${counted(invalid.length - 20, 'more line')}`);
  say(
    `${counted(lines.size, 'event')} to publish${omitted.length > 0 ? `; left out: ${omitted.join(', ')}` : ''}.`,
  );
}

function tabulate(reports: PublishReport[], total: number): string {
  const rows = reports.map((report) => {
    const reasons = [...report.reasons].map(([reason, count]) => `${count} × ${reason}`);
    return [
      report.url,
      report.accepted,
      report.duplicates,
      report.refused,
      total - answered(report),
      [report.stopped, ...reasons].filter(Boolean).join('; '),
    ];
  });
  return rows.length > 0
    ? columns([['relay', 'accepted', 'duplicate', 'refused', 'unsent', ''], ...rows])
    : '';
}

async function restore(path: string, options: RestoreOptions): Promise<void> {
  const relays = relayArguments(options.relay);
  const perSecond = argument('--rate', () => parsePositive(options.rate, 100_000));
  const [config, signer] = [loadConfig(options.config), signerFromEnvironment()];
  const verifier = new Verifier(builtPath(VERIFY_WORKER_FILE));
  const selection = await selectEvents(path, verifier).finally(() => verifier.close());
  explain(path, selection);

  const total = selection.lines.size;
  const manner = {
    dialer: createDialer(config.network),
    namedBy: 'operator',
    signer,
    signal: interruption(),
    quietMs: config.relay_stuck_seconds * SECOND,
  } as const;
  setMaxListeners(0, manner.signal);
  const publishers = (options.dryRun ? [] : relays).map(
    (url) => new Publisher({ ...manner, url }, perSecond),
  );
  const reports = publishers.map(({ report }) => report);
  const ticker = setInterval(
    () => showProgress(progressBar(sum(reports.map(answered)), total * reports.length, 'answers')),
    200,
  );
  await Promise.all(publishers.map((publisher) => publisher.publishAll(selected(path, selection))));
  clearInterval(ticker);
  showProgress('');

  const json = {
    events: total,
    left_out: selection.leftOut,
    invalid_lines: selection.invalid,
    relays: reports.map((report) => ({ ...report, reasons: Object.fromEntries(report.reasons) })),
  };
  show(options, json, tabulate(reports, total));
  const stored = reports.map(({ accepted, duplicates }) => accepted + duplicates);
  if (total > 0 && stored.length > 0 && sum(stored) === 0) process.exitCode = EXIT.failed;
  else if (selection.invalid.length > 0 || stored.some((count) => count < total))
    process.exitCode = EXIT.incomplete;
}

export function addRestoreCommand(program: Command): void {
  program
    .command('restore <file>')
    .description('publish a JSON Lines file to relays, without what was deleted, has expired or was replaced')
    .requiredOption('--relay <url>', 'publish here; repeatable', repeatable)
    .option('--rate <count>', 'events a second for each relay, lowered when it asks', '50')
    .option('--dry-run', 'count what would be published')
    .option('--config <file>', 'the config, for its "network"')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nAn nsec in NOSTR_SECRET_KEY answers relays that ask for AUTH.')
    .action(restore);
}
