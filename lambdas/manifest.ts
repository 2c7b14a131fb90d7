// Every function, with its routes, triggers and rights. The build, the CDK stacks and `roost serve` read it.
import { archiveRoutes } from './aggregator/routes.ts';
import { nameRoutes } from './names/routes.ts';
import { pictureRoutes } from './pictures/routes.ts';
import { profileRoutes } from './profiles/routes.ts';
import type { Config } from './shared/config/schema.ts';
import type { Routes } from './shared/http/routes.ts';
import { type BucketName, PICTURE_WORKERS, type QueueName, type TableName } from './shared/resources.ts';
import { siteRoutes } from './site/routes.ts';

export type TableAction =
  'GetItem' | 'BatchGetItem' | 'Query' | 'Scan' | 'PutItem' | 'UpdateItem' | 'DeleteItem';

export interface FunctionSpec {
  /** The handler's source, under lambdas/. */
  readonly entry: string;
  readonly description: string;
  /** Lambda's CPU grows with its memory: 1,769 MB is one core. */
  readonly memoryMb: number | ((config: Config) => number);
  readonly timeoutSeconds: number;
  readonly routes?: Routes;
  readonly everyMinutes?: (config: Config) => number;
  readonly consumes?: Partial<Record<QueueName, { readonly batchSize: number; readonly workers: number }>>;
  readonly tables?: Partial<Record<TableName, TableAction[]>>;
  /** It reads, writes, lists and deletes there. */
  readonly bucket?: BucketName;
  readonly sends?: QueueName[];
  readonly may?: 'read-origin-secrets' | 'read-archive-secret' | 'clear-edge' | 'probe-stores';
  /** What is uploaded beside its code. */
  readonly carries?: 'sharp' | 'verify-worker' | 'site';
}

/** One second under API Gateway's limit, so that a timeout shows in the function's own log. */
const HTTP_TIMEOUT = 29;
const COUNT: TableAction[] = ['GetItem', 'PutItem', 'UpdateItem'];
const CACHE: TableAction[] = ['GetItem', 'BatchGetItem', 'PutItem', 'DeleteItem'];
const LRU: TableAction[] = [...CACHE, 'Query', 'UpdateItem'];
const MEMBERSHIP: FunctionSpec['tables'] = { names: ['BatchGetItem'], members: ['Query'] };

const drawsPictures = {
  memoryMb: 1769,
  tables: { ...MEMBERSHIP, pictures: LRU, profiles: CACHE, guards: COUNT },
  bucket: 'pictures',
  may: 'clear-edge',
  carries: 'sharp',
} as const;

const functions = {
  authorizer: {
    entry: 'authorizer/handler.ts',
    description: 'Admits only requests that came through CloudFront',
    memoryMb: 512,
    timeoutSeconds: 10,
    may: 'read-origin-secrets',
  },
  names: {
    entry: 'names/handler.ts',
    description: 'NIP-05 look-ups, claims and invites',
    memoryMb: 1024,
    timeoutSeconds: HTTP_TIMEOUT,
    routes: nameRoutes,
    tables: {
      names: ['GetItem', 'BatchGetItem', 'Scan', 'PutItem'],
      members: ['GetItem', 'Query', 'PutItem', 'DeleteItem'],
      guards: COUNT,
    },
  },
  profiles: {
    entry: 'profiles/handler.ts',
    description: 'Profiles, relay lists, follows and DID documents',
    memoryMb: 1024,
    timeoutSeconds: HTTP_TIMEOUT,
    routes: profileRoutes,
    tables: { profiles: CACHE, guards: COUNT },
    sends: ['refresh'],
  },
  pictures: {
    ...drawsPictures,
    entry: 'pictures/handler.ts',
    description: 'Profile pictures and their cache',
    timeoutSeconds: HTTP_TIMEOUT,
    routes: pictureRoutes,
    sends: ['refresh', 'warm'],
  },
  'picture-worker': {
    ...drawsPictures,
    entry: 'pictures/worker-handler.ts',
    description: 'Refreshes, warms and purges pictures',
    timeoutSeconds: 180,
    consumes: {
      refresh: { batchSize: 10, workers: PICTURE_WORKERS },
      warm: { batchSize: 5, workers: PICTURE_WORKERS },
    },
    sends: ['refresh', 'warm'],
  },
  sweeper: {
    entry: 'pictures/sweeper-handler.ts',
    description: 'Evicts the least recently used pictures',
    memoryMb: 512,
    timeoutSeconds: 600,
    everyMinutes: (config: Config): number => config.lru_check_interval,
    tables: { pictures: LRU },
    bucket: 'pictures',
  },
  archives: {
    entry: 'aggregator/handler.ts',
    description: 'Archive status, export, erasure and quotas',
    memoryMb: 1024,
    timeoutSeconds: HTTP_TIMEOUT,
    routes: archiveRoutes,
    tables: { ...MEMBERSHIP, archives: ['GetItem', 'Scan', 'PutItem'], guards: COUNT },
    bucket: 'archives',
    sends: ['archive'],
  },
  dispatcher: {
    entry: 'aggregator/dispatcher-handler.ts',
    description: 'Queues each archived key',
    memoryMb: 512,
    timeoutSeconds: 300,
    everyMinutes: (config: Config): number => config.archive_interval_minutes,
    tables: { archives: ['GetItem', 'Scan', 'PutItem'] },
    sends: ['archive'],
  },
  aggregator: {
    entry: 'aggregator/collector-handler.ts',
    description: "Collects one key's events",
    memoryMb: (config: Config): number => config.aggregator_memory_mb,
    timeoutSeconds: 900,
    consumes: { archive: { batchSize: 1, workers: 3 } },
    tables: { ...MEMBERSHIP, archives: ['GetItem', 'PutItem'] },
    bucket: 'archives',
    sends: ['archive'],
    may: 'read-archive-secret',
    carries: 'verify-worker',
  },
  site: {
    entry: 'site/handler.ts',
    description: 'The web page, the API description and the health check',
    memoryMb: 512,
    timeoutSeconds: HTTP_TIMEOUT,
    routes: siteRoutes,
    may: 'probe-stores',
    carries: 'site',
  },
} satisfies Record<string, FunctionSpec>;

export type FunctionName = keyof typeof functions;
export const FUNCTIONS: Record<FunctionName, FunctionSpec> = functions;
export const FUNCTION_NAMES = Object.keys(FUNCTIONS) as FunctionName[];

export const allRoutes = {
  ...nameRoutes,
  ...profileRoutes,
  ...pictureRoutes,
  ...archiveRoutes,
  ...siteRoutes,
};
export type AllRoutes = typeof allRoutes;

/** The function that a queue feeds, and how. */
export function consumerOf(queue: QueueName): { spec: FunctionSpec; batchSize: number; workers: number } {
  const spec = Object.values(FUNCTIONS).find(({ consumes }) => consumes?.[queue])!;
  return { spec, ...spec.consumes![queue]! };
}
