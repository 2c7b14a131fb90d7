export interface Freshness {
  readonly maxAge: number;
  readonly whileRevalidating?: number;
  readonly ifError?: number;
}

/** The Cache-Control header of a public answer, from times in seconds. */
export function cacheFor({ maxAge, whileRevalidating, ifError }: Freshness): { 'Cache-Control': string } {
  const parts = ['public', `max-age=${Math.floor(maxAge)}`];
  if (whileRevalidating) parts.push(`stale-while-revalidate=${whileRevalidating}`);
  if (ifError) parts.push(`stale-if-error=${ifError}`);
  return { 'Cache-Control': parts.join(', ') };
}

/** Compares weakly, because CloudFront weakens the tag of an answer that it compresses. */
export function matchesEtag(ifNoneMatch: string | undefined, etag: string): boolean {
  return !!ifNoneMatch?.split(',').some((tag) => [etag, `W/${etag}`, '*'].includes(tag.trim()));
}

/** The body, or 304 if the client has it already. */
export function unlessUnchanged(
  ifNoneMatch: string | undefined,
  body: string | Uint8Array,
  headers: { ETag: string } & Record<string, string>,
): Response {
  return matchesEtag(ifNoneMatch, headers.ETag)
    ? new Response(null, { status: 304, headers })
    : new Response(body, { headers });
}
