import {
  DeleteObjectsCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { inStore, StoreError } from '../errors.ts';
import { chunked } from '../lists.ts';
import type { LinkingStore } from './objects.ts';

export function createS3Store(client: S3Client, Bucket: string): LinkingStore {
  return {
    async get(Key) {
      try {
        const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }));
        return Buffer.from(await Body!.transformToByteArray());
      } catch (error) {
        if ((error as Error).name === 'NoSuchKey') return undefined;
        throw new StoreError(Bucket, error);
      }
    },

    async put(Key, Body) {
      await inStore(Bucket, () => client.send(new PutObjectCommand({ Bucket, Key, Body })));
    },

    async delete(keys) {
      for (const batch of chunked(keys, 1000)) {
        const command = new DeleteObjectsCommand({
          Bucket,
          Delete: { Objects: batch.map((Key) => ({ Key })), Quiet: true },
        });
        const { Errors } = await inStore(Bucket, () => client.send(command));
        if (Errors?.[0]) throw new StoreError(Bucket, `${Errors[0].Code} on delete`);
      }
    },

    async *list(Prefix, after) {
      let token: string | undefined;
      do {
        const command = new ListObjectsV2Command({
          Bucket,
          Prefix,
          StartAfter: token ? undefined : after,
          ContinuationToken: token,
        });
        const page = await inStore(Bucket, () => client.send(command));
        for (const { Key, Size, LastModified } of page.Contents ?? []) {
          yield { key: Key!, bytes: Size!, modified: LastModified!.getTime() };
        }
        token = page.NextContinuationToken;
      } while (token);
    },

    link: (Key, expiresIn) =>
      inStore(Bucket, () => getSignedUrl(client, new GetObjectCommand({ Bucket, Key }), { expiresIn })),
  };
}
