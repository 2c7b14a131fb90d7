import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js';
import type { AllRoutes } from '../lambdas/manifest.ts';
import { Refusal } from '../lambdas/shared/errors.ts';
import { type Client, type ClientOptions, createClient } from '../lambdas/shared/http/client.ts';
import type { ResponseOf } from '../lambdas/shared/http/routes.ts';

export type Api = Client<AllRoutes>;
export type Answer<Id extends keyof AllRoutes> = ResponseOf<AllRoutes[Id]>;

export function createApi(sign?: ClientOptions['sign']): Api {
  return createClient<AllRoutes>({
    origin: location.origin,
    sign,
    sha256: (text) => bytesToHex(sha256(utf8ToBytes(text))),
    async send(url, request) {
      // Somebody who has just changed their name should not see the browser's old copy.
      const response = await fetch(url, { ...request, cache: 'no-cache' }).catch(() => {
        throw new Error('The server could not be reached. Check your connection and try again.');
      });
      return { status: response.status, text: await response.text() };
    },
  });
}

export const publicApi = createApi();

/** Null for a 404, which on these routes means that the relays have none. */
export function unlessMissing<T>(answer: Promise<T>): Promise<T | null> {
  return answer.catch((error: unknown) => {
    if (error instanceof Refusal && error.status === 404) return null;
    throw error;
  });
}
