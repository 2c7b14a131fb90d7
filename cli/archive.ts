import type { Command } from 'commander';
import type { ArchiveSummary } from '../lambdas/aggregator/routes.ts';
import { gather } from '../lambdas/shared/lists.ts';
import { isoSeconds, pause, SECOND } from '../lambdas/shared/time.ts';
import { exportFolder, exportRemote } from './archive-export.ts';
import { EXIT, UsageError } from './exit.ts';
import {
  connect,
  connectFor,
  keyArgument,
  pages,
  patiently,
  remoteCommand,
  type RemoteOptions,
} from './remote.ts';
import { describeUsage } from './quota.ts';
import { columns, show, showProgress } from './terminal/printing.ts';
import { askOnce } from './terminal/prompts.ts';
import { relayTable } from './terminal/relay-table.ts';

function describeState({ enabled, running, erasing }: ArchiveSummary): string {
  return erasing ? 'being erased' : running ? 'collecting now' : enabled ? 'on' : 'off';
}

function describe(archive: ArchiveSummary): string {
  const { last_run: run } = archive;
  const outcome =
    run &&
    `${isoSeconds(run.finished)}, ${run.new} new, ${run.complete ? 'complete' : `incomplete${run.reason ? `: ${run.reason}` : ''}`}`;
  const facts = columns([
    ['key', archive.pubkey],
    ['archive', describeState(archive)],
    ['holds', describeUsage(archive)],
    ['last run', outcome ?? 'none yet'],
  ]);
  return run?.relays.length ? `${facts}\n\n${relayTable(run.relays)}` : facts;
}

async function confirmErasure(): Promise<void> {
  const answer = process.stdin.isTTY
    ? await askOnce('This deletes every archived event for good. Type "erase" to go on: ')
    : undefined;
  if (answer !== 'erase') throw new UsageError('nothing was erased; add --yes to erase without being asked');
}

export function addArchiveCommand(program: Command): void {
  const archive = program
    .command('archive')
    .description("manage a key's archive; your own, unless a key is given");

  remoteCommand(archive, 'add [key]', 'collect a key on the schedule, starting now').action(
    async (key: string | undefined, options: RemoteOptions) => {
      const { call, params } = await connectFor(key, options);
      const added = await call('PUT /api/archives/{key}', { params });
      show(options, added, describe(added));
    },
  );

  remoteCommand(archive, 'remove [key]', 'stop collecting a key, and keep its events')
    .option('--erase', 'also delete its events for good')
    .option('--yes', 'erase without asking')
    .action(async (key: string | undefined, options: RemoteOptions & { erase?: boolean; yes?: boolean }) => {
      if (options.erase && !options.yes) await confirmErasure();
      const { call, params } = await connectFor(key, options);
      const removed = await call(
        options.erase ? 'DELETE /api/archives/{key}/events' : 'DELETE /api/archives/{key}',
        { params },
      );
      show(options, removed, describe(removed));
    });

  remoteCommand(archive, 'status [key]', "show its size, its last run and each relay's result").action(
    async (key: string | undefined, options: RemoteOptions) => {
      const { call, params } = await connectFor(key, options);
      const status = await call('GET /api/archives/{key}', { params });
      show(options, status, describe(status));
    },
  );

  remoteCommand(archive, 'list', 'list every archive (admins)').action(async (options: RemoteOptions) => {
    const { call } = await connect(options);
    const all = (await gather(pages((cursor) => call('GET /api/archives', { query: { cursor } })))).flatMap(
      (page) => page.archives,
    );
    show(options, all, columns(all.map((one) => [one.pubkey, describeState(one), describeUsage(one)])));
  });

  remoteCommand(archive, 'run [key]', 'collect now, and wait for the result')
    .option('--no-wait', 'return once the run is queued')
    .action(async (key: string | undefined, options: RemoteOptions & { wait: boolean }) => {
      const { call, params } = await connectFor(key, options);
      let status = await call('POST /api/archives/{key}/runs', { params });
      for (let wait = 200; options.wait && status.running; wait = Math.min(2 * wait, 3 * SECOND)) {
        showProgress(`Collecting: ${describeUsage(status)}`);
        await pause(wait);
        status = await patiently(() => call('GET /api/archives/{key}', { params }));
      }
      showProgress('');
      show(options, status, describe(status));
      if (options.wait && !status.last_run?.complete) process.exitCode = EXIT.incomplete;
    });

  remoteCommand(archive, 'export [key]', 'write every event as JSON Lines')
    .option('--output <file>', 'write here, not to standard output')
    .option('--archive <dir>', 'read a folder that "roost aggregate --archive" wrote, not a running Roost')
    .action(
      async (key: string | undefined, options: RemoteOptions & { output?: string; archive?: string }) => {
        if (options.archive) return exportFolder(options.archive, key && keyArgument(key), options.output);
        const remote = await connectFor(key, options);
        return exportRemote(remote, remote.params.key, options.output);
      },
    );
}
