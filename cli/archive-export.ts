import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { archiveFolder } from '../lambdas/aggregator/archive/manifest.ts';
import { InputError } from '../lambdas/shared/errors.ts';
import { HEX_KEY } from '../lambdas/shared/nostr/keys.ts';
import { counted } from '../lambdas/shared/text/quote.ts';
import { MB } from '../lambdas/shared/text/size.ts';
import { MINUTE } from '../lambdas/shared/time.ts';
import { withFolderArchive } from './aggregate/folder-archive.ts';
import { UsageError } from './exit.ts';
import { writeWhole } from './output-file.ts';
import { pages, type Remote, request } from './remote.ts';
import { progressBar, say, showProgress } from './terminal/printing.ts';

const MAX_SEGMENT_BYTES = 64 * MB;

async function download(url: string, bytes: number): Promise<Buffer> {
  for (let attempt = 1; ; attempt++) {
    try {
      const { status, body } = await request(url, { timeoutMs: 10 * MINUTE });
      if (status !== 200)
        throw new InputError(`a part of the archive could not be fetched: its host answered ${status}`);
      const lines = gunzipSync(body, { maxOutputLength: MAX_SEGMENT_BYTES });
      if (lines.length !== bytes)
        throw new InputError('a part of the archive has the wrong size; run "roost quota reconcile"');
      return lines;
    } catch (error) {
      if (attempt === 3) throw error;
    }
  }
}

export async function exportRemote({ call, origin }: Remote, key: string, path?: string): Promise<void> {
  let written = 0;
  await writeWhole(path, async (output) => {
    for await (const page of pages((cursor) =>
      call('GET /api/archives/{key}/events', { params: { key }, query: { cursor } }),
    )) {
      for (const { url, events, bytes } of page.segments) {
        await output.write(await download(new URL(url, origin).href, bytes));
        showProgress(progressBar((written += events), page.events, 'events'));
      }
    }
  });
  showProgress('');
  say(`Exported ${counted(written, 'event')}.`);
}

export async function exportFolder(folder: string, given: string | undefined, path?: string): Promise<void> {
  const root = join(folder, archiveFolder(''));
  const keys = (existsSync(root) ? readdirSync(root) : []).filter(
    (name) => HEX_KEY.test(name) && name === (given ?? name),
  );
  if (keys.length === 0) throw new InputError(`${folder} holds no archive${given ? ' of that key' : ''}`);
  if (keys.length > 1) throw new UsageError(`${folder} holds the archives of ${keys.length} keys; give one`);
  await withFolderArchive(folder, keys[0]!, async ({ manifest, segments, totals }) => {
    await writeWhole(path, async (output) => {
      for (const { id } of manifest.segments) {
        const lines = await segments.lines(id);
        if (!lines) throw new InputError(`segment ${id} is damaged; move it away and collect again`);
        await output.write(lines);
      }
    });
    say(`Exported ${counted(totals.events, 'event')}.`);
  });
}
