import { jest } from '@jest/globals';
import { cleanUp, keepForAllTests } from './clean-up.ts';

beforeEach(keepForAllTests);
afterEach(async () => {
  jest.restoreAllMocks();
  await cleanUp();
});
afterAll(() => cleanUp('all'));
