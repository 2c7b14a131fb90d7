import { randomBytes } from 'node:crypto';
import type { Command } from 'commander';
import { messageOf } from '../../lambdas/shared/errors.ts';
import { parseName } from '../../lambdas/shared/nostr/names.ts';
import { createSigner } from '../../lambdas/shared/nostr/signatures.ts';
import { oneLine } from '../../lambdas/shared/text/quote.ts';
import { argument, EXIT } from '../exit.ts';
import { keyArgument, parseOrigin } from '../remote.ts';
import { signerFromEnvironment } from '../signing.ts';
import { show } from '../terminal/printing.ts';
import { checksFor } from './checks.ts';

interface DoctorOptions {
  readonly name?: string;
  readonly key?: string;
  readonly origin?: string;
  readonly json?: boolean;
}

interface Result {
  readonly check: string;
  readonly ok: boolean;
  readonly problem?: string;
  readonly fix?: string;
}

async function doctor(url: string, options: DoctorOptions): Promise<void> {
  const { name, key, origin } = options;
  const checks = checksFor({
    origin: argument('url', () => parseOrigin(url)),
    // Any key can show that signatures get through.
    signer: signerFromEnvironment() ?? createSigner(randomBytes(32)),
    name: name && argument('--name', () => parseName(name)),
    key: key && keyArgument(key),
    apiOrigin: origin && argument('--origin', () => parseOrigin(origin)),
  });
  const results: Result[] = [];
  for (const check of checks) {
    const problem = await check.run().then(
      () => undefined,
      (error: unknown) => oneLine(messageOf(error), 400),
    );
    results.push({ check: check.title, ok: !problem, problem, fix: problem && check.fix });
    // With nobody there, the other checks would only repeat this one.
    if (results.length === 1 && problem?.startsWith('no answer')) break;
  }
  show(
    options,
    results,
    results
      .map(({ check, ok, problem, fix }) =>
        ok ? `ok    ${check}` : `FAIL  ${check}\n      Found: ${problem}\n      Fix: ${fix}`,
      )
      .join('\n'),
  );
  if (results.some(({ ok }) => !ok)) process.exitCode = EXIT.failed;
}

export function addDoctorCommand(program: Command): void {
  program
    .command('doctor <url>')
    .description('check a live Roost as its clients see it, and say how to mend each failure')
    .option('--name <name>', 'a name that must resolve')
    .option('--key <key>', 'a key whose picture must be served')
    .option('--origin <url>', 'the ApiUrl output, which must refuse direct calls')
    .option('--json', 'print the results as JSON')
    .action(doctor);
}
