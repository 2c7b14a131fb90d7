import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../config/schema.ts';
import { BUNDLED_CONFIG_FILE } from '../resources.ts';

export function requireVariable(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`The environment variable ${name} is not set`);
  return value;
}

/** A file that was uploaded with this function's code. */
export function bundledPath(name: string): string {
  return join(requireVariable('LAMBDA_TASK_ROOT'), name);
}

/** Validated at synthesis, so a cold start only parses it. */
export function bundledConfig(): Config {
  return JSON.parse(readFileSync(bundledPath(BUNDLED_CONFIG_FILE), 'utf8')) as Config;
}

/** The SDK waits for ever by default; three such attempts still fit in API Gateway's 30 s. */
export const PROMPT_REQUESTS = { connectionTimeout: 2000, requestTimeout: 4000, throwOnRequestTimeout: true };
