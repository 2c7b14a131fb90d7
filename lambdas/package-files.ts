import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

// This file and the bundles that hold it are all one folder below the package's root.

/** A file that the build made. Not for Lambda code, which has `bundledPath`. */
export function builtPath(name: string): string {
  return fileURLToPath(new URL(`../dist/${name}`, import.meta.url));
}

export function packageVersion(): string {
  return (
    JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as { version: string }
  ).version;
}
