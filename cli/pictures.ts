import type { Command } from 'commander';
import { counted } from '../lambdas/shared/text/quote.ts';
import { formatSize } from '../lambdas/shared/text/size.ts';
import { EXIT, UsageError } from './exit.ts';
import { connect, keyArgument, remoteCommand, type RemoteOptions } from './remote.ts';
import { columns, say, show } from './terminal/printing.ts';

export function addPicturesCommand(program: Command): void {
  const pictures = program.command('pictures').description('manage the picture cache');

  remoteCommand(pictures, 'stats', "show the cache's fill and the blocked keys").action(
    async (options: RemoteOptions) => {
      const stats = await (await connect(options)).call('GET /api/pictures', {});
      const rows = [
        ['pictures', stats.pictures],
        [
          'size',
          `${formatSize(stats.bytes)} of ${stats.max_bytes ? formatSize(stats.max_bytes) : 'no limit'}`,
        ],
        ['downloads today', `${stats.downloads_today} of ${stats.max_downloads_per_day}`],
        ...stats.blocked.map((key) => ['blocked', key]),
      ];
      show(options, stats, columns(rows));
    },
  );

  remoteCommand(pictures, 'purge [key]', "forget a key's picture, and read its profile again")
    .option('--all', 'forget every picture')
    .action(async (given: string | undefined, options: RemoteOptions & { all?: boolean }) => {
      if (!given === !options.all) throw new UsageError('give either a key or --all');
      const key = given && keyArgument(given);
      const { call } = await connect(options);
      const result = await (key
        ? call('POST /purge-profile-pic/{key}', { params: { key } })
        : call('POST /purge-cache/all', {}));
      show(options, result, result.message);
    });

  const blocking = [
    ['block', 'PUT /api/pictures/blocked/{key}', "stop serving a key's picture"],
    ['unblock', 'DELETE /api/pictures/blocked/{key}', "serve a key's picture again"],
  ] as const;
  for (const [name, route, description] of blocking) {
    remoteCommand(pictures, `${name} <key>`, description).action(
      async (key: string, options: RemoteOptions) => {
        const params = { key: keyArgument(key) };
        const result = await (await connect(options)).call(route, { params });
        show(options, result, result.message);
      },
    );
  }

  remoteCommand(pictures, 'sweep', 'evict and repair now, without waiting for the schedule').action(
    async (options: RemoteOptions) => {
      const swept = await (await connect(options)).call('POST /api/pictures/sweep', {});
      show(
        options,
        swept,
        `Evicted ${swept.evicted}, dropped ${swept.expired} expired, made ${counted(swept.repaired, 'repair')}; ${formatSize(swept.bytes)} remain.`,
      );
      if (swept.finished) return;
      say('There is more to evict; sweep again, or leave it to the schedule.');
      process.exitCode = EXIT.incomplete;
    },
  );
}
