import type { Command } from 'commander';
import { MAX_INVITE_USES } from '../lambdas/names/routes.ts';
import { gather } from '../lambdas/shared/lists.ts';
import { counted } from '../lambdas/shared/text/quote.ts';
import { isoSeconds } from '../lambdas/shared/time.ts';
import { argument } from './exit.ts';
import { connect, pages, remoteCommand, type RemoteOptions } from './remote.ts';
import { columns, say, show } from './terminal/printing.ts';
import { parseFutureTime, parsePositive } from './values.ts';

export function addInviteCommand(program: Command): void {
  const invite = program.command('invite').description('manage invite codes (admins)');

  remoteCommand(invite, 'create', 'make a code, and print it')
    .option('--uses <count>', 'how many names it can claim', '1')
    .option('--expires <time>', 'a span such as 12h or 7d, an ISO date, or Unix seconds')
    .action(async ({ uses, expires, ...options }: RemoteOptions & { uses: string; expires?: string }) => {
      const body = {
        uses: argument('--uses', () => parsePositive(uses, MAX_INVITE_USES)),
        expires_at: expires === undefined ? undefined : argument('--expires', () => parseFutureTime(expires)),
      };
      const { call, origin } = await connect(options);
      const created = await call('POST /api/invites', { body });
      show(options, created, created.code);
      if (!options.json)
        say(`Good for ${counted(created.uses, 'name')}. Share this link: ${origin}/#invite=${created.code}`);
    });

  remoteCommand(invite, 'list', 'list the codes and their uses').action(async (options: RemoteOptions) => {
    const { call } = await connect(options);
    const invites = (
      await gather(pages((cursor) => call('GET /api/invites', { query: { cursor } })))
    ).flatMap((page) => page.invites);
    const rows = invites.map(({ code, used, uses, expires_at }) => [
      code,
      `${used} of ${uses} used`,
      expires_at ? `expires ${isoSeconds(expires_at)}` : '',
    ]);
    show(options, invites, columns(rows));
    if (invites.length === 0 && !options.json) say('There are no invites; "roost invite create" makes one.');
  });

  remoteCommand(invite, 'revoke <code>', 'make a code stop working').action(
    async (code: string, options: RemoteOptions) => {
      const { call } = await connect(options);
      const revoked = await call('DELETE /api/invites/{code}', { params: { code } });
      show(options, revoked, `Revoked ${revoked.code}.`);
    },
  );
}
