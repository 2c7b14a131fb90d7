import { setMaxListeners } from 'node:events';
import { archiveCollector } from '../lambdas/aggregator/collector.ts';
import type { CollectorDependencies } from '../lambdas/aggregator/dependencies.ts';
import { dispatchArchives } from '../lambdas/aggregator/dispatching.ts';
import { breakLeases } from '../lambdas/aggregator/leasing.ts';
import { consumerOf, FUNCTIONS } from '../lambdas/manifest.ts';
import type { PictureDependencies } from '../lambdas/pictures/dependencies.ts';
import { sweepPictures } from '../lambdas/pictures/sweeping.ts';
import { pictureWorker } from '../lambdas/pictures/worker.ts';
import { messageOf } from '../lambdas/shared/errors.ts';
import { randomId } from '../lambdas/shared/hash.ts';
import { log, withRequestId } from '../lambdas/shared/log.ts';
import type { QueueName } from '../lambdas/shared/resources.ts';
import type { JobContext } from '../lambdas/shared/storage/queue.ts';
import { MINUTE, pause, SECOND } from '../lambdas/shared/time.ts';
import type { DataFolder } from './data-folder.ts';
import type { Consumption } from './queue.ts';
import { deleteExpiredItems } from './tables.ts';

export type JobDependencies = Pick<DataFolder, 'tables' | 'queues'> &
  PictureDependencies &
  CollectorDependencies;

const EXPIRY_MINUTES = 60;
const JOB_TIME = 10 * MINUTE;
/** Whatever is still at work then is cut off, which the stores are built to survive. */
const WIND_UP_TIME = 3 * SECOND;

/** Starts the queue consumers and the schedules. Each schedule also fires at once. Returns the way to stop them. */
export async function startJobs(dependencies: JobDependencies): Promise<() => Promise<void>> {
  const { config, tables, queues } = dependencies;
  const stopping = new AbortController();
  const { signal } = stopping;
  setMaxListeners(0, signal);

  function manner(queue: QueueName): Omit<Consumption<never>, 'consume'> {
    const { spec, batchSize, workers } = consumerOf(queue);
    return {
      atOnce: batchSize * workers,
      timeoutMs: spec.timeoutSeconds * SECOND,
      retryAfterMs: 10 * SECOND,
      signal,
    };
  }

  async function repeat(
    job: string,
    minutes: number,
    run: (context: JobContext) => Promise<unknown>,
  ): Promise<void> {
    while (!signal.aborted) {
      const waiting = pause(minutes * MINUTE, signal);
      await withRequestId(randomId(), () =>
        run({ deadline: Date.now() + JOB_TIME, signal }).catch((error: unknown) =>
          log.error('job failed', { job, cause: messageOf(error) }),
        ),
      );
      await waiting;
    }
  }

  await breakLeases(dependencies);
  const updatePictures = pictureWorker(dependencies, 1);
  await queues.refresh.start({ ...manner('refresh'), consume: updatePictures });
  await queues.warm.start({ ...manner('warm'), consume: updatePictures });
  await queues.archive.start({ ...manner('archive'), consume: archiveCollector(dependencies) });
  const schedules = [
    repeat('sweeper', FUNCTIONS.sweeper.everyMinutes!(config), ({ deadline }) =>
      sweepPictures(dependencies, deadline),
    ),
    repeat('dispatcher', FUNCTIONS.dispatcher.everyMinutes!(config), () => dispatchArchives(dependencies)),
    repeat('expiry', EXPIRY_MINUTES, (context) => deleteExpiredItems(tables, context)),
  ];

  return async () => {
    stopping.abort();
    const woundUp = new AbortController();
    void Promise.all([...schedules, queues.refresh.idle(), queues.warm.idle(), queues.archive.idle()]).then(
      () => woundUp.abort(),
    );
    await pause(WIND_UP_TIME, woundUp.signal);
  };
}
