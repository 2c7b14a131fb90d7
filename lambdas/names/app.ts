import { type App, createApp, mountRoutes } from '../shared/http/app.ts';
import { nameHandlers } from './api.ts';
import type { NameDependencies } from './dependencies.ts';
import { nameRoutes } from './routes.ts';

export function namesApp(dependencies: NameDependencies): App {
  return mountRoutes(createApp(), dependencies, nameRoutes, nameHandlers(dependencies));
}
