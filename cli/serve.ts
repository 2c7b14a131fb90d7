import { once } from 'node:events';
import type { Command } from 'commander';
import { loadConfig } from '../lambdas/shared/config/load.ts';
import { parseListenAddress } from '../lambdas/shared/config/schema.ts';
import { log } from '../lambdas/shared/log.ts';
import { argument, interruption } from './exit.ts';
import { signerFromEnvironment } from './signing.ts';
import { columns, say } from './terminal/printing.ts';

interface ServeOptions {
  readonly config?: string;
  readonly data?: string;
  readonly listen?: string;
  readonly demo?: boolean;
}

const DATA_FOLDER = 'roost-data';

async function serve(options: ServeOptions): Promise<void> {
  const config = loadConfig(options.config);
  const signer = options.demo ? undefined : signerFromEnvironment();
  const address = options.listen ?? config.listen_addr;
  argument('--listen', () => parseListenAddress(address));
  const signal = interruption();
  const stopped = once(signal, 'abort');
  const [{ listen }, { startRoost }, demo] = await Promise.all([
    import('../local/listening.ts'),
    import('../local/roost.ts'),
    options.demo ? import('../local/demo/demo.ts') : undefined,
  ]);
  // Request lines would push the demo's links off the screen.
  if (demo && !process.env.ROOST_LOG_LEVEL) log.level = 'warn';

  const listener = await listen(address);
  const dataFolder = options.data ?? DATA_FOLDER;
  const roost = await (demo
    ? demo.startDemo(listener, options.data)
    : startRoost(listener, { config, dataFolder, signer }));
  if (demo)
    say(
      `Roost's demo is running, with sample members and no network. Try:\n\n${columns(demo.demoLinks(roost.url)).replace(/^/gm, '  ')}\n\nCtrl-C stops it.`,
    );
  else say(`Roost is listening on ${roost.url} with its data in ${dataFolder}. Ctrl-C stops it.`);
  await stopped;
  await roost.close();
}

export function addServeCommand(program: Command): void {
  program
    .command('serve')
    .description('run every route and job on this machine, with no AWS account')
    .option('--config <file>', 'the config (or ROOST_CONFIG, or ./roost.config.json)')
    .option('--data <dir>', `where tables, pictures and archives are kept (default: ./${DATA_FOLDER})`)
    .option('--listen <address>', 'overrides "listen_addr", as in 127.0.0.1:8080 or :8080')
    .option('--demo', 'serve generated members from a loopback relay, in a temporary folder')
    .addHelpText(
      'after',
      '\nAn nsec in NOSTR_SECRET_KEY answers relays that ask for AUTH while archives are collected.',
    )
    .action(serve);
}
