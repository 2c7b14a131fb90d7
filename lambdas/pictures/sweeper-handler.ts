import { bucketFromEnvironment } from '../shared/aws/buckets.ts';
import { bundledConfig } from '../shared/aws/environment.ts';
import { scheduleHandler } from '../shared/aws/job-handlers.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import { sweepPictures } from './sweeping.ts';

const stores = {
  config: bundledConfig(),
  tables: tablesFromEnvironment('pictures'),
  buckets: { pictures: bucketFromEnvironment('pictures') },
};

export const handler = scheduleHandler(({ deadline }) => sweepPictures(stores, deadline));
