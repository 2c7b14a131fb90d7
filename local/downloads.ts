import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { Refusal } from '../lambdas/shared/errors.ts';
import type { App } from '../lambdas/shared/http/app.ts';
import type { LinkingStore, ObjectStore } from '../lambdas/shared/storage/objects.ts';
import { unixSeconds } from '../lambdas/shared/time.ts';

/** What presigned URLs are to S3. Links die with the process. */
export function withDownloadLinks(store: ObjectStore): LinkingStore & { mountDownloads(app: App): void } {
  const secret = randomBytes(32);
  const sign = (key: string, expires: string): Buffer =>
    createHmac('sha256', secret).update(`${expires} ${key}`).digest();
  return {
    ...store,
    link(key, seconds) {
      const expires = String(unixSeconds() + seconds);
      return Promise.resolve(
        `/downloads?${new URLSearchParams({ key, expires, signature: sign(key, expires).toString('hex') }).toString()}`,
      );
    },
    mountDownloads(app) {
      app.get('/downloads', async (context) => {
        const { key = '', expires = '', signature = '' } = context.req.query();
        const isOurs =
          /^[0-9a-f]{64}$/.test(signature) &&
          timingSafeEqual(Buffer.from(signature, 'hex'), sign(key, expires));
        if (!isOurs || !(Number(expires) >= unixSeconds()))
          throw new Refusal(403, 'bad_link', 'The link is wrong or has expired; start the download again.');
        const body = await store.get(key);
        if (!body)
          throw new Refusal(
            404,
            'no_such_file',
            'That part of the archive has gone; start the download again.',
          );
        return new Response(body, { headers: { 'Content-Type': 'application/gzip' } });
      });
    },
  };
}
