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

/** The SDK's own client, answered within this process. In a folder, or in memory. */
export function openDatabase(path?: string): Database {
  const dynalite = openDynalite(path);
  const client = new DynamoDBClient({
    ...LOCAL_CLIENT,
    endpoint: 'http://localhost',
    cacheMiddleware: true,
    signer: { sign: (request) => Promise.resolve(request) },
    requestHandler: {
      async handle({ headers, body }: { headers: Record<string, string>; body: string | Uint8Array }) {
        const operation = headers['x-amz-target']!.split('.')[1]!;
        const answer = await dynalite.call(
          operation,
          JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body)),
        );
        return { response: { ...answer, headers: {}, body: Buffer.from(JSON.stringify(answer.body)) } };
      },
    },
  });
  return { client, close: dynalite.close };
}
