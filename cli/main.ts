import { Command, CommanderError } from 'commander';
import { packageVersion } from '../lambdas/package-files.ts';
import { codeOf, InputError, messageOf, Refusal, StoreError } from '../lambdas/shared/errors.ts';
import { hideSecrets, oneLine } from '../lambdas/shared/text/quote.ts';
import { addAggregateCommand, withTwoDashes } from './aggregate/command.ts';
import { addArchiveCommand } from './archive.ts';
import { addDeployCommands } from './deploy.ts';
import { addDoctorCommand } from './doctor/command.ts';
import { EXIT, UsageError } from './exit.ts';
import { addInitCommand } from './init.ts';
import { addInviteCommand } from './invite.ts';
import { addNamesCommand } from './names/command.ts';
import { addPicturesCommand } from './pictures.ts';
import { addQuotaCommand } from './quota.ts';
import { addRestoreCommand } from './restore/command.ts';
import { addServeCommand } from './serve.ts';
import { say, showProgress } from './terminal/printing.ts';

const program = new Command('roost')
  .description('A Nostr home for a domain: names, pictures and archives.')
  .version(packageVersion())
  .enablePositionalOptions()
  .exitOverride()
  .showHelpAfterError('(add --help to see how it is called)')
  .configureOutput({ writeErr: (text) => process.stderr.write(hideSecrets(text)) })
  .addHelpText('after', '\nExit codes: 0 done, 1 failed, 2 wrong call, 3 incomplete.');

for (const add of [
  addInitCommand,
  addDeployCommands,
  addDoctorCommand,
  addServeCommand,
  addNamesCommand,
  addInviteCommand,
  addPicturesCommand,
  addArchiveCommand,
  addQuotaCommand,
  addAggregateCommand,
  addRestoreCommand,
]) {
  add(program);
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.wrongCall;
  showProgress('');
  if (error instanceof Refusal) say(`roost: ${oneLine(error.message, 2000)}`);
  else if (error instanceof InputError || error instanceof StoreError || codeOf(error))
    say(`roost: ${messageOf(error)}`);
  else say(`roost: ${(error as Error | undefined)?.stack ?? messageOf(error)}`);
  return error instanceof UsageError ? EXIT.wrongCall : EXIT.failed;
}

// A write that matters checks its own result; a closed pipe must not end the process before it can.
process.stdout.on(
  'error',
  (error) => void (process.exitCode ??= codeOf(error) === 'EPIPE' ? undefined : EXIT.failed),
);
process.stderr.on('error', () => undefined);

await program
  .parseAsync(withTwoDashes(program, process.argv.slice(2)), { from: 'user' })
  .catch((error: unknown) => {
    process.exitCode = report(error);
  });
// A socket that is still connecting must not keep the command alive.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
);
process.exit();
