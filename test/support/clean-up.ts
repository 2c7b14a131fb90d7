import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const closers = [];
let kept = 0;

/** Runs after this test, or after the file if it is called from beforeAll. */
export function afterwards(close) {
  closers.push(close);
}

export function keepForAllTests() {
  kept = closers.length;
}

export async function cleanUp(scope?: 'all') {
  for (const close of closers.splice(scope ? 0 : kept).reverse()) await close();
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'roost-test-'));
  afterwards(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}
