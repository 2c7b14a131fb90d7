import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { startProgram, workplace } from '../support/command.ts';

export const ACCOUNT = '123456789012';

/** Runs a CDK app on a config, as the CDK's command does, and reads what it wrote. */
export async function synthesise(config, app = 'dist/cdk-app.js') {
  const { path, write } = workplace(null);
  const env = {
    CDK_OUTDIR: path('out'),
    ROOST_CONFIG: write('config.json', JSON.stringify(config)),
    CDK_DEFAULT_ACCOUNT: ACCOUNT,
  };
  const { code, stdout, stderr } = await startProgram(process.execPath, [resolve(app)], { env }).result;
  if (code !== 0) throw new Error(stdout + stderr);
  const folder = path('out');
  const files = readdirSync(folder).filter((file) => file.endsWith('.template.json'));
  return {
    folder,
    stdout,
    templates: Object.fromEntries(
      files.map((file) => [file.split('.')[0], JSON.parse(readFileSync(join(folder, file), 'utf8'))]),
    ),
  };
}

/** The resources of a type, such as `Lambda::Function`, each with its logical `id` beside its properties. */
export function resourcesOf({ Resources }, type) {
  return Object.entries(Resources).flatMap(([id, resource]) =>
    resource.Type === `AWS::${type}` ? [{ id, resource, ...resource.Properties }] : [],
  );
}
