import { AsyncLocalStorage } from 'node:async_hooks';
import winston from 'winston';
import { hideSecrets } from './text/quote.ts';

const LINE = Symbol.for('message');
const requestIds = new AsyncLocalStorage<string>();

const addRequestId = winston.format((entry) => Object.assign(entry, { requestId: requestIds.getStore() }));
const withoutSecrets = winston.format((entry) =>
  Object.assign(entry, { [LINE]: hideSecrets(entry[LINE] as string) }),
);

/** JSON lines on standard error, which Lambda sends to CloudWatch. */
export const log = winston.createLogger({
  level: process.env.ROOST_LOG_LEVEL ?? 'info',
  format: winston.format.combine(
    addRequestId(),
    winston.format.timestamp(),
    winston.format.json(),
    withoutSecrets(),
  ),
  transports: [new winston.transports.Stream({ stream: process.stderr })],
});

/** Every line logged during `work` carries the id. */
export function withRequestId<T>(requestId: string, work: () => T): T {
  return requestIds.run(requestId, work);
}
