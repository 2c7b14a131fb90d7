import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { builtPath } from '../lambdas/package-files.ts';
import { findConfig, loadConfig } from '../lambdas/shared/config/load.ts';
import { EXIT } from './exit.ts';
import { say } from './terminal/printing.ts';

const ADVICE: [symptom: RegExp, advice: string][] = [
  [
    /Unable to resolve AWS account|no credentials have been configured|Could not load credentials|ExpiredToken|InvalidClientTokenId|token .*(is|has) expired|SSO session/i,
    'No working AWS credentials were found. Sign in with "aws configure" or "aws sso login", or set AWS_PROFILE, and check with "aws sts get-caller-identity".',
  ],
  [
    /been bootstrapped|cdk bootstrap|\/cdk-bootstrap\/\w+\/version/i,
    'This account has not been prepared for the CDK in every region that Roost uses. Run "roost cdk bootstrap" once, then deploy again.',
  ],
  [
    /CNAMEAlreadyExists|CNAMEs you provided/i,
    'Another CloudFront distribution has this domain, or its DNS still points at one. Remove it there, then deploy again.',
  ],
  [
    /already exists/i,
    'If an earlier deployment left its tables and buckets, take them over with "roost deploy --import-existing-resources". For a second deployment, set another "stack_name".',
  ],
];

/** What to do about the CDK's error output, if it is a known one. */
export function adviceFor(output: string): string | undefined {
  return ADVICE.find(([symptom]) => symptom.test(output))?.[1];
}

async function runCdk(words: string[], configFlag: string | undefined): Promise<boolean> {
  const configPath = findConfig(configFlag);
  const cdk = createRequire(import.meta.url).resolve('aws-cdk/bin/cdk');
  const app = `node "${builtPath('cdk-app.js')}"`;
  const child = spawn(process.execPath, [cdk, '--app', app, '--no-notices', ...words], {
    stdio: ['inherit', 'inherit', 'pipe'],
    env: {
      CDK_DISABLE_CLI_TELEMETRY: 'true',
      AWS_EC2_METADATA_DISABLED: 'true',
      ...process.env,
      ROOST_CONFIG: configPath && resolve(configPath),
    },
  });
  let tail = '';
  child.stderr.on('data', (chunk: Buffer) => {
    process.stderr.write(chunk);
    tail = (tail + chunk.toString()).slice(-20_000);
  });
  const [code] = (await once(child, 'close')) as [number | null];
  if (code === 0) return true;
  const advice = adviceFor(tail);
  if (advice) say(`\nroost: ${advice}`);
  process.exitCode = EXIT.failed;
  return false;
}

export function addDeployCommands(program: Command): void {
  const withCdkFlags = (usage: string, description: string): Command =>
    program
      .command(usage)
      .description(description)
      .option('--config <file>', 'the config (or ROOST_CONFIG, or ./roost.config.json)')
      .allowUnknownOption();

  withCdkFlags('deploy [cdk-flags...]', 'deploy to AWS; other flags go to "cdk deploy --all"').action(
    async (flags: string[], options: { config?: string }) => {
      const { domain, hosted_zone, certificate_arn } = loadConfig(options.config);
      if (domain && !hosted_zone && !certificate_arn) {
        say(
          `The first deployment waits until you prove that ${domain} is yours: add the CNAME record that Certificate Manager shows in us-east-1 to its DNS.`,
        );
      }
      if (await runCdk(['deploy', '--all', ...flags], options.config))
        say('Deployed. Check it with "roost doctor" and the Url output above.');
    },
  );

  withCdkFlags(
    'cdk <words...>',
    'run another CDK command on this Roost: bootstrap, synth, diff or destroy',
  ).action(
    async (words: string[], options: { config?: string }) => void (await runCdk(words, options.config)),
  );
}
