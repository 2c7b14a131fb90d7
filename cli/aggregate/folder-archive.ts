import { Archive } from '../../lambdas/aggregator/archive/archive.ts';
import { archiveFolder } from '../../lambdas/aggregator/archive/manifest.ts';
import { repair } from '../../lambdas/aggregator/archive/upkeep.ts';
import { openFolderStore } from '../../lambdas/shared/storage/folder-store.ts';

/** Opens one key's archive in a folder, under the folder's lock, mended after any crash. The head is a file. */
export async function withFolderArchive<T>(
  folder: string,
  pubkey: string,
  use: (archive: Archive) => Promise<T>,
): Promise<T> {
  const { lockFolder } = await import('../../local/folder-lock.ts');
  const lock = await lockFolder(folder, '.lock');
  try {
    const store = await openFolderStore(folder, { durable: true });
    const headKey = `${archiveFolder(pubkey)}HEAD`;
    const head = {
      manifest: (await store.get(headKey))?.toString().trim(),
      commit: (manifest: string): Promise<void> => store.put(headKey, Buffer.from(`${manifest}\n`)),
    };
    const archive = await Archive.open({ store, pubkey, head });
    await repair(archive);
    return await use(archive);
  } finally {
    await lock.close();
  }
}
