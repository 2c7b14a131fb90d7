import type { Answer, Api } from '../api.ts';

/** Fetches every segment, and hands the browser one JSON Lines file. Returns the number of events. */
export async function downloadArchive(api: Api, key: string): Promise<number> {
  const parts: Blob[] = [];
  let events: number;
  let cursor: string | undefined;
  do {
    const page: Answer<'GET /api/archives/{key}/events'> = await api('GET /api/archives/{key}/events', {
      params: { key },
      query: { cursor },
    });
    for (const { url } of page.segments) {
      const response = await fetch(url);
      if (!response.ok || !response.body)
        throw new Error('A part of the archive could not be fetched. Try again.');
      parts.push(await new Response(response.body.pipeThrough(new DecompressionStream('gzip'))).blob());
    }
    [events, cursor] = [page.events, page.next];
  } while (cursor);
  const href = URL.createObjectURL(new Blob(parts, { type: 'application/jsonl' }));
  Object.assign(document.createElement('a'), { href, download: `nostr-${key.slice(0, 8)}.jsonl` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return events;
}
