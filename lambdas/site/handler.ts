import { bucketFromEnvironment } from '../shared/aws/buckets.ts';
import { bundledConfig, bundledPath } from '../shared/aws/environment.ts';
import { httpHandler } from '../shared/aws/http-handler.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import { createApp, mountRoutes } from '../shared/http/app.ts';
import { TABLE_NAMES } from '../shared/resources.ts';
import { siteHandlers } from './api.ts';
import { siteRoutes } from './routes.ts';

const dependencies = {
  config: bundledConfig(),
  tables: tablesFromEnvironment(...TABLE_NAMES),
  buckets: { pictures: bucketFromEnvironment('pictures'), archives: bucketFromEnvironment('archives') },
  siteFolder: bundledPath('site'),
};

export const handler = httpHandler(
  mountRoutes(createApp(), dependencies, siteRoutes, siteHandlers(dependencies)),
);
