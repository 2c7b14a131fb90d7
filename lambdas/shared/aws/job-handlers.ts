import type { Context, SQSBatchResponse, SQSEvent } from 'aws-lambda';
import { messageOf } from '../errors.ts';
import { log, withRequestId } from '../log.ts';
import type { Consumer, JobContext } from '../storage/queue.ts';
import { MINUTE } from '../time.ts';

/** Keeps back a fifth of the time, at most a minute, for a job to save its work. */
function jobContext(context: Context): JobContext {
  const remaining = context.getRemainingTimeInMillis();
  return {
    deadline: Date.now() + remaining - Math.min(MINUTE, remaining / 5),
    signal: new AbortController().signal,
  };
}

/** Reports the messages that failed, so that SQS delivers only those again. */
export function queueHandler<Message>(
  consume: Consumer<Message>,
): (event: SQSEvent, context: Context) => Promise<SQSBatchResponse> {
  return (event, context) =>
    withRequestId(context.awsRequestId, async () => {
      const job = jobContext(context);
      const batchItemFailures: SQSBatchResponse['batchItemFailures'] = [];
      const deliveries = event.Records.map(async ({ body, messageId }) => {
        try {
          await consume(JSON.parse(body) as Message, job);
        } catch (error) {
          log.error('message failed', { messageId, cause: messageOf(error) });
          batchItemFailures.push({ itemIdentifier: messageId });
        }
      });
      await Promise.all(deliveries);
      return { batchItemFailures };
    });
}

export function scheduleHandler(
  run: (context: JobContext) => Promise<unknown>,
): (event: unknown, context: Context) => Promise<void> {
  return (_event, context) =>
    withRequestId(context.awsRequestId, async () => void (await run(jobContext(context))));
}
