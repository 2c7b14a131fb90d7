import { bundledConfig } from '../shared/aws/environment.ts';
import { httpHandler } from '../shared/aws/http-handler.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import { createApp, mountRoutes } from '../shared/http/app.ts';
import { nameHandlers } from './api.ts';
import { nameRoutes } from './routes.ts';

const dependencies = { config: bundledConfig(), tables: tablesFromEnvironment('names', 'members', 'guards') };

export const handler = httpHandler(
  mountRoutes(createApp(), dependencies, nameRoutes, nameHandlers(dependencies)),
);
