import { httpHandler } from '../shared/aws/http-handler.ts';
import { createApp, mountRoutes } from '../shared/http/app.ts';
import { pictureHandlers } from './api.ts';
import { awsPictureDependencies } from './aws-dependencies.ts';
import { pictureRoutes } from './routes.ts';

const dependencies = awsPictureDependencies();

export const handler = httpHandler(
  mountRoutes(createApp(), dependencies, pictureRoutes, pictureHandlers(dependencies)),
);
