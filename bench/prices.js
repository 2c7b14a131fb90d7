// The cost model of docs/performance.md. Calls are counted; durations and traffic are assumptions.
import { FUNCTIONS } from '../lambdas/manifest.ts';
import { parseConfig } from '../lambdas/shared/config/load.ts';
import { sum } from '../lambdas/shared/lists.ts';

const MILLION = 1e6;
const HOURS = 730;

/** us-east-1 list prices, in dollars for a million. */
const PER_MILLION = {
  edgeRequest: 1,
  edgeFunction: 0.1,
  api: 1,
  invocation: 0.2,
  gbSecond: 13.3334,
  read: 0.125,
  write: 0.625,
  s3Put: 5,
  s3Get: 0.4,
  sqs: 0.4,
};
const PER_GB = { transfer: 0.085, storage: 0.023, logs: 0.5 };
/** A secret, three alarms, one hourly metric, and five long polls of 20 s on each of three queues. */
const IDLE = 0.4 + 3 * 0.1 + 0.3 + (3 * 5 * 180 * HOURS * PER_MILLION.sqs) / MILLION;

/** The function that does each kind of work, and the seconds that it is assumed to take. */
const DURATIONS = {
  name: ['names', 0.015],
  picture: ['pictures', 0.05],
  'new picture': ['pictures', 1.5],
  refresh: ['picture-worker', 1],
  sweep: ['sweeper', 0.5],
  dispatch: ['dispatcher', 0.3],
  'archive run': ['aggregator', 2],
};

const USERS = {
  idle: { requests: 0, hitRate: 0, pictures: 0, refreshes: 0, archives: 0, storedGb: 0 },
  'one person': {
    requests: 100_000,
    hitRate: 0.5,
    pictures: 10,
    refreshes: HOURS,
    archives: 1,
    storedGb: 0.05,
  },
  'a community of 1,000': {
    requests: 10 * MILLION,
    hitRate: 0.9,
    pictures: 2000,
    refreshes: 100_000,
    archives: 100,
    storedGb: 3,
  },
  '100 million requests': {
    requests: 100 * MILLION,
    hitRate: 0.95,
    pictures: 100_000,
    refreshes: MILLION,
    archives: 100,
    storedGb: 3,
  },
};

function priceOfCall(action) {
  if (/^s3:(Put|List)/.test(action)) return PER_MILLION.s3Put;
  if (action.startsWith('s3:')) return action === 's3:GetObject' ? PER_MILLION.s3Get : 0;
  if (action.startsWith('sqs:')) return 2 * PER_MILLION.sqs;
  // An item over 1 KB, or an index entry, makes a write two units. A batch read takes up to 100 items.
  return /Put|Update|Delete/.test(action)
    ? 2 * PER_MILLION.write
    : PER_MILLION.read * (action.includes('Batch') ? 25 : 1);
}

export function monthlyBills(counts) {
  function cost(kind, times) {
    const [name, seconds] = DURATIONS[kind];
    const { memoryMb, routes } = FUNCTIONS[name];
    const gb = (typeof memoryMb === 'number' ? memoryMb : memoryMb(parseConfig({}))) / 1024;
    const calls = sum(Object.entries(counts[kind]).map(([action, count]) => count * priceOfCall(action)));
    const logs = 0.7 * PER_GB.logs;
    return (
      (times *
        (calls +
          logs +
          PER_MILLION.invocation +
          seconds * gb * PER_MILLION.gbSecond +
          (routes ? PER_MILLION.api : 0))) /
      MILLION
    );
  }

  const bill = ({ requests, hitRate, pictures, refreshes, archives, storedGb }) => {
    // Half are names of 0.5 KB, and half are pictures of 8 KB.
    const [half, misses] = [requests / 2, (requests / 2) * (1 - hitRate)];
    return {
      fixed: IDLE + cost('sweep', HOURS) + cost('dispatch', HOURS) + (pictures > 0 ? 2 * 0.3 : 0),
      edge:
        (requests * PER_MILLION.edgeRequest + half * PER_MILLION.edgeFunction) / MILLION +
        ((half * 8.5) / 2 ** 20) * PER_GB.transfer,
      origin:
        cost('name', misses) +
        cost('picture', misses) +
        cost('new picture', pictures) +
        cost('refresh', refreshes),
      archives: cost('archive run', archives * HOURS) + storedGb * PER_GB.storage,
    };
  };
  return Object.fromEntries(Object.entries(USERS).map(([user, usage]) => [user, bill(usage)]));
}
