// The one declaration of every table, bucket, queue, variable and private header.
// The CDK stacks and `roost serve` both build from it.

export interface TableSpec {
  readonly partitionKey: string;
  readonly sortKey?: string;
  /** Items carry an `expires` time in Unix seconds, after which they are deleted. */
  readonly expiring?: boolean;
  /** A sparse index with numeric keys. */
  readonly index?: {
    readonly name: string;
    readonly partitionKey: string;
    readonly sortKey: string;
    readonly include: string[];
  };
}

export const EXPIRY_ATTRIBUTE = 'expires';
export const LRU_INDEX = 'lru';

const tables = {
  names: { partitionKey: 'name' },
  members: { partitionKey: 'list', sortKey: 'entry' },
  guards: { partitionKey: 'id', expiring: true },
  profiles: { partitionKey: 'id', expiring: true },
  pictures: {
    partitionKey: 'slice',
    sortKey: 'id',
    expiring: true,
    index: { name: LRU_INDEX, partitionKey: 'lane', sortKey: 'usedAt', include: ['bytes'] },
  },
  archives: { partitionKey: 'pubkey' },
};
export type TableName = keyof typeof tables;
export const TABLES: Record<TableName, TableSpec> = tables;
export const TABLE_NAMES = Object.keys(TABLES) as TableName[];

export const BUCKET_NAMES = ['pictures', 'archives'] as const;
export type BucketName = (typeof BUCKET_NAMES)[number];

/** `refresh` follows visitors' requests; it is apart from `warm` so that batches cannot delay it. */
export const QUEUE_NAMES = ['refresh', 'warm', 'archive'] as const;
export type QueueName = (typeof QUEUE_NAMES)[number];
/** Deliveries of a message before it is a dead letter. */
export const MAX_DELIVERIES = 3;
/** Workers on each picture queue. Two is the least that an SQS event source allows. */
export const PICTURE_WORKERS = 2;

export const VARIABLES = {
  table: (name: TableName): string => `ROOST_TABLE_${name.toUpperCase()}`,
  bucket: (name: BucketName): string => `ROOST_BUCKET_${name.toUpperCase()}`,
  queue: (name: QueueName): string => `ROOST_QUEUE_${name.toUpperCase()}`,
  deployment: 'ROOST_DEPLOYMENT',
  distribution: 'ROOST_DISTRIBUTION_ID',
  originSecrets: 'ROOST_ORIGIN_SECRETS',
  archiveSecret: 'ROOST_ARCHIVE_SECRET',
} as const;

export const HEADERS = {
  originSecret: 'x-origin-verify',
  /** The next two are overwritten at the edge, so a client cannot choose them. */
  publicHost: 'x-roost-host',
  clientAddress: 'x-roost-client',
  cacheTag: 'x-roost-tag',
} as const;

/** The validated config, stored beside each bundle: variables hold only 4 KB. */
export const BUNDLED_CONFIG_FILE = 'config.json';

/** The only key and prefix that the health check may read. */
export const HEALTH_PROBE = 'health!';
