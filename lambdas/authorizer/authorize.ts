import { createHash, timingSafeEqual } from 'node:crypto';

/** Digests have one length, so the comparison takes the same time for any input. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/**
 * Whether a request carries one of the origin secrets; there are two during a rotation.
 * Throws if it matched none and one could not be read, because API Gateway would cache a refusal.
 */
export async function isFromEdge(
  presented: string | undefined,
  secrets: (() => Promise<string>)[],
): Promise<boolean> {
  if (!presented) return false;
  const results = await Promise.allSettled(secrets.map((read) => read()));
  const matches = results.map(
    (result) => result.status === 'fulfilled' && timingSafeEqual(digest(presented), digest(result.value)),
  );
  if (matches.includes(true)) return true;
  const failure = results.find((result) => result.status === 'rejected');
  if (failure) throw failure.reason;
  return false;
}
