import { bundledConfig } from '../shared/aws/environment.ts';
import { scheduleHandler } from '../shared/aws/job-handlers.ts';
import { queueFromEnvironment } from '../shared/aws/queues.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import type { DispatchDependencies } from './dependencies.ts';
import { dispatchArchives } from './dispatching.ts';

const dependencies: DispatchDependencies = {
  config: bundledConfig(),
  tables: tablesFromEnvironment('archives'),
  queues: { archive: queueFromEnvironment('archive') },
};

export const handler = scheduleHandler(() => dispatchArchives(dependencies));
