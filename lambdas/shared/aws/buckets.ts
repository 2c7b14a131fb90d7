import { S3Client } from '@aws-sdk/client-s3';
import { type BucketName, VARIABLES } from '../resources.ts';
import type { LinkingStore } from '../storage/objects.ts';
import { createS3Store } from '../storage/s3-store.ts';
import { PROMPT_REQUESTS, requireVariable } from './environment.ts';

export function bucketFromEnvironment(name: BucketName): LinkingStore {
  const client = new S3Client({ requestHandler: { ...PROMPT_REQUESTS, requestTimeout: 8000 } });
  return createS3Store(client, requireVariable(VARIABLES.bucket(name)));
}
