import { bundledConfig } from '../shared/aws/environment.ts';
import { withShortcut } from '../shared/aws/http-handler.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import { lookUpName } from './lookup.ts';

const dependencies = { config: bundledConfig(), tables: tablesFromEnvironment('names', 'members', 'guards') };

export const handler = withShortcut(
  'GET /.well-known/nostr.json',
  (query) => lookUpName(dependencies, query.get('name') ?? undefined),
  async () => (await import('./app.ts')).namesApp(dependencies),
);
