import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { buildApp } from 'fauxqs';
import { randomId } from '../../lambdas/shared/hash.ts';
import { openFolderStore } from '../../lambdas/shared/storage/folder-store.ts';
import { LOCAL_CLIENT, openDatabase } from '../../local/database.ts';
import { openTables } from '../../local/tables.ts';
import { afterwards, temporaryFolder } from './clean-up.ts';

/** Fresh tables: on Amazon's DynamoDB Local if the test run has started it, and on dynalite if not. */
export async function startTables() {
  const endpoint = process.env.ROOST_TEST_DYNAMODB;
  const client = endpoint && new DynamoDBClient({ ...LOCAL_CLIENT, endpoint });
  const database = client ? { client, close: () => client.destroy() } : openDatabase();
  afterwards(database.close);
  return { client: database.client, tables: await openTables(database.client, `${randomId()}-`) };
}

export const startFolderStore = (folder = temporaryFolder()) => openFolderStore(folder, { durable: false });

/** fauxqs, an S3 and SQS that we did not write. Returns the settings of a client for it. */
export async function startS3AndSqs() {
  const app = buildApp({ logger: false });
  const endpoint = await app.listen({ host: '127.0.0.1', port: 0 });
  afterwards(() => (app.server.closeAllConnections(), app.close()));
  return { ...LOCAL_CLIENT, endpoint };
}
