import { jest } from '@jest/globals';
import { pause } from '../../lambdas/shared/time.ts';

const realNow = Date.now;

/** Moves this test's clock on. Timers are not affected. */
export function travel(milliseconds) {
  const offset = Date.now() - realNow() + milliseconds;
  jest.spyOn(Date, 'now').mockImplementation(() => realNow() + offset);
}

/** Repeats a check until it passes. The limit only ends a test that has failed. */
export async function eventually(check) {
  for (let attempt = 0; ; attempt++) {
    try {
      return await check();
    } catch (error) {
      if (attempt === 600) throw error;
      await pause(50);
    }
  }
}
