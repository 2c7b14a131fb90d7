import { App } from 'aws-cdk-lib';
import { loadConfig } from '../lambdas/shared/config/load.ts';
import { InputError } from '../lambdas/shared/errors.ts';
import { addRoostStacks } from './stacks.ts';

try {
  const app = new App();
  addRoostStacks(app, { config: loadConfig() });
  app.synth();
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  console.error(`roost: ${error.message}`);
  process.exitCode = 1;
}
