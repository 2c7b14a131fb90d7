import { Duration } from 'aws-cdk-lib';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { consumerOf } from '../lambdas/manifest.ts';
import { MAX_DELIVERIES, QUEUE_NAMES, type QueueName } from '../lambdas/shared/resources.ts';
import { constructId } from './physical-names.ts';

/** A message comes back only once its function, and any lease that it took, has surely ended. */
const VISIBILITY_MARGIN_SECONDS = 120;

export class Queues extends Construct {
  readonly byName: Record<QueueName, Queue>;
  /** Shared, so that one alarm watches them all. */
  readonly deadLetters: Queue;

  constructor(scope: Construct, id: string) {
    super(scope, id);
    const secure = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true };
    this.deadLetters = new Queue(this, 'DeadLetters', { ...secure, retentionPeriod: Duration.days(14) });
    const queues = QUEUE_NAMES.map((name) => [
      name,
      new Queue(this, constructId(name), {
        ...secure,
        visibilityTimeout: Duration.seconds(consumerOf(name).spec.timeoutSeconds + VISIBILITY_MARGIN_SECONDS),
        deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: MAX_DELIVERIES },
      }),
    ]);
    this.byName = Object.fromEntries(queues) as Queues['byName'];
  }
}
