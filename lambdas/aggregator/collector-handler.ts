import { bucketFromEnvironment } from '../shared/aws/buckets.ts';
import { bundledConfig, bundledPath, requireVariable } from '../shared/aws/environment.ts';
import { queueHandler } from '../shared/aws/job-handlers.ts';
import { queueFromEnvironment } from '../shared/aws/queues.ts';
import { secretReader } from '../shared/aws/secrets.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import { createDialer } from '../shared/net/dialer.ts';
import { parseSecretKey } from '../shared/nostr/keys.ts';
import { createSigner } from '../shared/nostr/signatures.ts';
import { VARIABLES } from '../shared/resources.ts';
import { archiveCollector } from './collector.ts';
import { VERIFY_WORKER_FILE } from './engine/verifier.ts';

const config = bundledConfig();
const readSecret = config.archive_secret_name
  ? secretReader(requireVariable(VARIABLES.archiveSecret))
  : undefined;

export const handler = queueHandler(
  archiveCollector({
    config,
    tables: tablesFromEnvironment('archives', 'names', 'members'),
    buckets: { archives: bucketFromEnvironment('archives') },
    queues: { archive: queueFromEnvironment('archive') },
    dialer: createDialer(config.network),
    readSigner: async () => readSecret && createSigner(parseSecretKey(await readSecret())),
    workerFile: bundledPath(VERIFY_WORKER_FILE),
  }),
);
