import { DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { openDynalite } from './dynalite.ts';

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

/** A copy of a request or an answer, with the binary values that `convert` recognises replaced. */
function withBinaries(value: unknown, convert: (value: unknown, key: string) => unknown, key = ''): unknown {
  const converted = convert(value, key);
  if (converted !== undefined) return converted;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((one) => withBinaries(one, convert, key));
  const entries = Object.entries(value).filter(([, one]) => one !== undefined);
  return Object.fromEntries(entries.map(([name, one]) => [name, withBinaries(one, convert, name)]));
}

const toBase64 = (value: unknown): string | undefined =>
  ArrayBuffer.isView(value)
    ? Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')
    : undefined;
const fromBase64 = (value: unknown, key: string): Uint8Array | undefined =>
  (key === 'B' || key === 'BS') && typeof value === 'string'
    ? new Uint8Array(Buffer.from(value, 'base64'))
    : undefined;

/** The SDK's own client, answered within this process. In a folder, or in memory. */
export function openDatabase(path?: string): Database {
  const dynalite = openDynalite(path);
  const client = new DynamoDBClient({ ...LOCAL_CLIENT, endpoint: 'http://localhost', cacheMiddleware: true });
  // The first step answers. The later ones prepare an HTTP request, which costs as much as the operation.
  client.middlewareStack.add(
    (_next, { commandName }) =>
      async ({ input }) => {
        const answer = await dynalite.call(
          commandName!.replace(/Command$/, ''),
          withBinaries(input, toBase64),
        );
        return { output: { ...(withBinaries(answer, fromBase64) as object), $metadata: {} }, response: {} };
      },
    { step: 'initialize', priority: 'high' },
  );
  return { client, close: dynalite.close };
}
