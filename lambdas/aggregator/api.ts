import { Refusal } from '../shared/errors.ts';
import type { Handlers, JsonAnswer, SignedBy } from '../shared/http/routes.ts';
import { log } from '../shared/log.ts';
import { isMember } from '../shared/members/membership.ts';
import { formatSize } from '../shared/text/size.ts';
import { DAY, SECOND } from '../shared/time.ts';
import { closeArchive } from './archive/upkeep.ts';
import type { ArchiveDependencies } from './dependencies.ts';
import { eraseArchive } from './erasing.ts';
import { linkSegments, readCurrent } from './exporting.ts';
import { takeLease } from './leasing.ts';
import { type ArchiveRecord, changeRecord, isEnabled, isLeased, readRecord, summarise } from './records.ts';
import type { archiveRoutes, ArchiveSummary } from './routes.ts';

const WORK_WHILE_WAITING = 15 * SECOND;
const LONGEST_REQUEST = 35 * SECOND;

/** The key in the path, if the signer may see its archive. */
function ownKey({ params, signer }: { params: { key: string }; signer: SignedBy }): string {
  if (!signer.isAdmin && signer.pubkey !== params.key)
    throw new Refusal(403, 'not_owner', 'An archive is private to its key and the admins.');
  return params.key;
}

export function archiveHandlers(dependencies: ArchiveDependencies): Handlers<typeof archiveRoutes> {
  const { config, tables, queues } = dependencies;
  const answer = (record: ArchiveRecord): JsonAnswer<ArchiveSummary> => ({ json: summarise(config, record) });

  async function requestRun(record: ArchiveRecord): Promise<ArchiveRecord> {
    if (isLeased(record) || !isEnabled(config, record)) return record;
    const queuedAt = Date.now();
    await queues.archive.send([{ pubkey: record.pubkey, queuedAt }]);
    return changeRecord(dependencies, record.pubkey, () => ({ requestedAt: queuedAt }));
  }

  return {
    'GET /api/archives': async ({ query: { cursor } }) => {
      const page = await tables.archives.scanPage<ArchiveRecord>(
        100,
        cursor ? { pubkey: cursor } : undefined,
      );
      return {
        json: {
          archives: page.items.map((record) => summarise(config, record)),
          next: page.next?.pubkey as string | undefined,
        },
      };
    },

    'GET /api/archives/{key}': async (request) => {
      const { record, manifest } = await readCurrent(dependencies, ownKey(request));
      return { json: { ...summarise(config, record), months: manifest?.months ?? {} } };
    },

    'PUT /api/archives/{key}': async (request) => {
      const [pubkey, { signer }] = [ownKey(request), request];
      if (!signer.isAdmin && !(await isMember(dependencies, pubkey)))
        throw new Refusal(403, 'not_member', 'Archives are for members; claim a name here first.');
      const record = await changeRecord(dependencies, pubkey, ({ erasing, addedByAdmin }) => {
        if (erasing)
          throw new Refusal(409, 'erasing', 'The archive is still being erased; try again in a few minutes.');
        return { enabled: true, addedByAdmin: signer.isAdmin || addedByAdmin, healthyAt: Date.now() };
      });
      log.info('archive turned on', { by: signer.pubkey, pubkey });
      return answer(await requestRun(record));
    },

    'DELETE /api/archives/{key}': async (request) => {
      const pubkey = ownKey(request);
      const record = await changeRecord(dependencies, pubkey, (current) =>
        isEnabled(config, current) ? { enabled: false } : undefined,
      );
      log.info('archive turned off', { by: request.signer.pubkey, pubkey });
      return answer(record);
    },

    'POST /api/archives/{key}/runs': async (request) => {
      const record = await readRecord(dependencies, ownKey(request));
      const { enabled, full, quota } = summarise(config, record);
      if (!enabled)
        throw new Refusal(409, 'archive_off', 'That key is not collected; turn its archive on first.');
      if (full)
        throw new Refusal(
          507,
          'archive_full',
          `The archive has reached its quota of ${formatSize(quota)}; an admin can raise it.`,
        );
      return answer(await requestRun(record));
    },

    'GET /api/archives/{key}/events': async (request) => ({
      json: await linkSegments(dependencies, ownKey(request), request.query.cursor),
    }),

    'DELETE /api/archives/{key}/events': async (request) => {
      const record = await eraseArchive(dependencies, ownKey(request), Date.now() + WORK_WHILE_WAITING);
      log.info('archive erased', { by: request.signer.pubkey, pubkey: record.pubkey });
      return answer(record);
    },

    'PUT /api/archives/{key}/quota': async ({ params, body: { quota }, signer }) => {
      const record = await changeRecord(dependencies, params.key, () => ({ quota: quota ?? undefined }));
      log.info('quota set', { by: signer.pubkey, pubkey: params.key, quota });
      return answer(record);
    },

    'POST /api/archives/{key}/reconcile': async ({ params }) => {
      const lease = await takeLease(dependencies, params.key, Date.now() + LONGEST_REQUEST);
      if (!lease)
        throw new Refusal(409, 'busy', 'The archive is being written; try again when its run has ended.');
      const { archive, isTidy } = await lease.open(Date.now() + WORK_WHILE_WAITING, 'always');
      await closeArchive(archive, DAY);
      return answer(await lease.release({ untidy: !isTidy }));
    },
  };
}
