import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { ClassicLevel } from 'classic-level';
import { codeOf, InputError } from '../lambdas/shared/errors.ts';
import { fileError } from '../lambdas/shared/text/files.ts';

export type Level = ClassicLevel<string, unknown>;

/**
 * Opens a LevelDB inside a folder, which makes this process the folder's only user. The system holds
 * the lock, so it cannot outlive a process that was killed.
 */
export async function lockFolder(folder: string, name: string): Promise<Level> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw fileError(folder, error);
  });
  const level: Level = new ClassicLevel(join(folder, name), { valueEncoding: 'json' });
  await level.open().catch(({ cause }: Error) => {
    throw codeOf(cause) === 'LEVEL_LOCKED'
      ? new InputError(
          `${folder} is locked: another Roost is using it. Stop that one, or choose another folder.`,
        )
      : fileError(folder, cause);
  });
  return level;
}
