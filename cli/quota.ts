import type { Command } from 'commander';
import type { ArchiveSummary } from '../lambdas/aggregator/routes.ts';
import { counted } from '../lambdas/shared/text/quote.ts';
import { formatSize, parseSize } from '../lambdas/shared/text/size.ts';
import { argument } from './exit.ts';
import { connect, connectFor, keyArgument, remoteCommand, type RemoteOptions } from './remote.ts';
import { show } from './terminal/printing.ts';

export function describeUsage({ events, bytes, quota, full, mentions_stopped }: ArchiveSummary): string {
  const note = full ? '; it is full' : mentions_stopped ? '; mentions have used their share' : '';
  return `${counted(events, 'event')}, ${formatSize(bytes)} of ${formatSize(quota)}${note}`;
}

export function addQuotaCommand(program: Command): void {
  const quota = program.command('quota').description('manage how large each archive may grow');

  remoteCommand(
    quota,
    'set <key> <size...>',
    'set a size such as 50MB or 1.5 GB, or "default" (admins)',
  ).action(async (key: string, words: string[], options: RemoteOptions) => {
    const size = words.join(' ');
    if (size !== 'default') argument('size', () => parseSize(size));
    const given = { params: { key: keyArgument(key) }, body: { quota: size === 'default' ? null : size } };
    const archive = await (await connect(options)).call('PUT /api/archives/{key}/quota', given);
    show(options, archive, describeUsage(archive));
  });

  const readings = [
    ['show', 'GET /api/archives/{key}', "show an archive's size and quota"],
    [
      'reconcile',
      'POST /api/archives/{key}/reconcile',
      "count an archive's size again from what is stored (admins)",
    ],
  ] as const;
  for (const [name, route, description] of readings) {
    remoteCommand(quota, `${name} [key]`, description).action(
      async (given: string | undefined, options: RemoteOptions) => {
        const { call, params } = await connectFor(given, options);
        const archive = await call(route, { params });
        show(options, archive, describeUsage(archive));
      },
    );
  }
}
