import { SendMessageBatchCommand, type SQSClient } from '@aws-sdk/client-sqs';
import { inStore, StoreError } from '../errors.ts';
import { chunked, mapConcurrently } from '../lists.ts';
import { pause } from '../time.ts';
import type { Queue } from './queue.ts';

const MAX_ATTEMPTS = 3;

export function createSqsQueue<Message>(client: SQSClient, QueueUrl: string): Queue<Message> {
  async function sendBatch(messages: Message[]): Promise<void> {
    let Entries = messages.map((message, index) => ({
      Id: String(index),
      MessageBody: JSON.stringify(message),
    }));
    for (let attempt = 1; ; attempt++) {
      const { Failed = [] } = await inStore('the queue', () =>
        client.send(new SendMessageBatchCommand({ QueueUrl, Entries })),
      );
      Entries = Entries.filter(({ Id }) => Failed.some((failure) => failure.Id === Id));
      if (Entries.length === 0) return;
      if (attempt === MAX_ATTEMPTS)
        throw new StoreError('the queue', `${Entries.length} messages were refused`);
      await pause(50 * attempt);
    }
  }

  return { send: async (messages) => void (await mapConcurrently(chunked(messages, 10), 8, sendBatch)) };
}
