import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { Agent } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import dynalite from 'dynalite';

// The SDK's notice about its future releases is nothing that an operator can act on.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

/** Everything that the SDK would otherwise look up in the environment, in ~/.aws or at the metadata address. */
export const LOCAL_CLIENT = {
  region: 'us-east-1',
  credentials: { accessKeyId: 'local', secretAccessKey: 'local' },
  defaultsMode: 'standard',
  useFipsEndpoint: false,
  useDualstackEndpoint: false,
} as const;

export interface Database {
  readonly client: DynamoDBClient;
  close(this: void): Promise<void>;
}

/**
 * Embedded dynalite, in a folder or in memory. It checks no credentials, so it listens on a socket that
 * only this user can open, and never on a port.
 */
export async function openDatabase(path?: string): Promise<Database> {
  const folder = await mkdtemp(join(tmpdir(), 'roost-'));
  const socketPath = join(process.platform === 'win32' ? '\\\\?\\pipe' : '', folder, 'db');
  const server = dynalite({ path, createTableMs: 0 });
  // A connection that the server closed while idle would fail the request that reuses it.
  server.keepAliveTimeout = 0;
  await once(server.listen(socketPath), 'listening');
  const httpAgent = new Agent({ keepAlive: true, maxSockets: 32, ...{ socketPath } });
  const client = new DynamoDBClient({
    ...LOCAL_CLIENT,
    endpoint: 'http://localhost',
    requestHandler: { httpAgent, socketAcquisitionWarningTimeout: 2 ** 30 },
  });
  return {
    client,
    async close() {
      httpAgent.destroy();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
      await rm(folder, { recursive: true, force: true });
    },
  };
}
