import { type Command, Option } from 'commander';
import { InputError } from '../../lambdas/shared/errors.ts';
import { gather } from '../../lambdas/shared/lists.ts';
import type { OwnedName } from '../../lambdas/shared/members/name-records.ts';
import { parseName } from '../../lambdas/shared/nostr/names.ts';
import { isoSeconds } from '../../lambdas/shared/time.ts';
import { relayArguments } from '../aggregate/options.ts';
import { argument, repeatable } from '../exit.ts';
import { writeWhole } from '../output-file.ts';
import { connect, keyArgument, pages, remoteCommand, type RemoteOptions } from '../remote.ts';
import { columns, show } from '../terminal/printing.ts';
import { formatCsv, formatNostrJson } from './files.ts';
import { importNameFile } from './importing.ts';

interface AddOptions extends RemoteOptions {
  readonly relay?: string[];
  readonly invite?: string;
  readonly force?: boolean;
}

async function everyName(options: RemoteOptions): Promise<OwnedName[]> {
  const { call } = await connect(options);
  const all = await gather(pages((cursor) => call('GET /api/names', { query: { cursor, limit: 1000 } })));
  return all.flatMap((page) => page.names).sort((a, b) => (a.name < b.name ? -1 : 1));
}

async function addName(typed: string, key: string | undefined, options: AddOptions): Promise<void> {
  const name = argument('name', () => parseName(typed));
  const body = {
    pubkey: key && keyArgument(key),
    relays: options.relay && relayArguments(options.relay),
    invite: options.invite,
  };
  const { call, signer } = await connect(options);
  if (body.pubkey && !options.force && (await call('GET /api/me', {})).admin) {
    const { results } = await call('POST /api/names', {
      body: { names: [{ name, pubkey: body.pubkey }], dry_run: true },
    });
    const conflict = results.find(
      ({ outcome, message }) => outcome === 'conflict' && !message?.includes(signer.pubkey),
    );
    if (conflict)
      throw new InputError(`"${name}" ${conflict.message}; --force gives it to the new key all the same`);
  }
  const owned = await call('PUT /api/names/{name}', { params: { name }, body });
  show(options, owned, `${owned.name} now names ${owned.pubkey}.`);
}

export function addNamesCommand(program: Command): void {
  const names = program.command('names').description('manage NIP-05 names');

  remoteCommand(
    names,
    'add <name> [key]',
    'claim a name for your own key, or give it to another (its owner, or an admin)',
  )
    .option('--relay <url>', 'a relay to list with the name; repeatable', repeatable)
    .option('--invite <code>', 'an invite code, where registration needs one')
    .option('--force', 'take the name from the key that has it (admins)')
    .action(addName);

  remoteCommand(names, 'remove <name>', "release your name, or revoke anyone's (admins)").action(
    async (typed: string, options: RemoteOptions) => {
      const name = argument('name', () => parseName(typed));
      const released = await (await connect(options)).call('DELETE /api/names/{name}', { params: { name } });
      show(options, released, `Removed ${name}. It is held until ${isoSeconds(released.held_until)}.`);
    },
  );

  remoteCommand(names, 'list', 'list every name (admins)').action(async (options: RemoteOptions) => {
    const all = await everyName(options);
    show(
      options,
      all,
      columns(
        all.map(({ name, pubkey, relays, pinned }) => [name, pubkey, pinned ? '(pinned)' : relays.join(' ')]),
      ),
    );
  });

  remoteCommand(
    names,
    'import <file>',
    'add the names in a nostr.json, a CSV or TSV sheet, or a DynamoDB scan (admins)',
  )
    .option('--dry-run', 'report what would happen, and write nothing')
    .option('--overwrite', 'replace names that belong to other keys')
    .action(importNameFile);

  remoteCommand(names, 'export', 'print every name as a nostr.json document (admins)')
    .addOption(
      new Option('--format <format>', 'csv is the default for an --output that ends in .csv').choices([
        'json',
        'csv',
      ]),
    )
    .option('--output <file>', 'write here, not to standard output')
    .action(
      async ({ format, output: path, ...options }: RemoteOptions & { format?: string; output?: string }) => {
        const all = await everyName(options);
        const asCsv = format ? format === 'csv' : /\.csv$/i.test(path ?? '');
        await writeWhole(path, (output) => output.write(asCsv ? formatCsv(all) : formatNostrJson(all)));
      },
    );
}
