import { archiveHandlers } from '../lambdas/aggregator/api.ts';
import { VERIFY_WORKER_FILE } from '../lambdas/aggregator/engine/verifier.ts';
import { allRoutes } from '../lambdas/manifest.ts';
import { nameHandlers } from '../lambdas/names/api.ts';
import { builtPath } from '../lambdas/package-files.ts';
import { pictureHandlers } from '../lambdas/pictures/api.ts';
import { profileHandlers } from '../lambdas/profiles/api.ts';
import type { Config } from '../lambdas/shared/config/schema.ts';
import { type App, createApp, mountRoutes } from '../lambdas/shared/http/app.ts';
import { createDialer } from '../lambdas/shared/net/dialer.ts';
import type { Signer } from '../lambdas/shared/nostr/signatures.ts';
import { siteHandlers } from '../lambdas/site/api.ts';
import { type DataFolder, openDataFolder } from './data-folder.ts';
import { type JobDependencies, startJobs } from './jobs.ts';
import type { Listener } from './listening.ts';

export interface RoostOptions {
  readonly config: Config;
  readonly dataFolder: string;
  /** Answers relays' AUTH while collecting. */
  readonly signer?: Signer;
  /** @default the page that is deployed */
  readonly siteFolder?: string;
  /** Runs before the first request or job. */
  readonly prepare?: (app: App, dependencies: JobDependencies) => Promise<void>;
}

export interface Roost {
  readonly url: string;
  readonly dependencies: JobDependencies & DataFolder;
  close(): Promise<void>;
}

/** Every route and job, in this process. It owns the listener from here on, even if it fails to start. */
export async function startRoost(
  listener: Listener,
  { config, dataFolder, signer, siteFolder = builtPath('site'), prepare }: RoostOptions,
): Promise<Roost> {
  const data = await openDataFolder(dataFolder).catch(async (error: unknown) => {
    await listener.close();
    throw error;
  });
  const dependencies = {
    ...data,
    config,
    siteFolder,
    dialer: createDialer(config.network),
    readSigner: (): Promise<Signer | undefined> => Promise.resolve(signer),
    workerFile: builtPath(VERIFY_WORKER_FILE),
  };
  const app = mountRoutes(createApp(), dependencies, allRoutes, {
    ...nameHandlers(dependencies),
    ...profileHandlers(dependencies),
    ...pictureHandlers(dependencies),
    ...archiveHandlers(dependencies),
    ...siteHandlers(dependencies),
  });
  data.buckets.archives.mountDownloads(app);
  await prepare?.(app, dependencies);
  const stopJobs = await startJobs(dependencies);
  listener.serve(app, config);
  return {
    url: listener.url,
    dependencies,
    async close() {
      await Promise.all([listener.close(), stopJobs()]);
      await data.close();
      await dependencies.dialer.close();
    },
  };
}
