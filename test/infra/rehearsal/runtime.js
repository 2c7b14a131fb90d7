// Lambda's part: loads the handler once, and answers one event for each message.
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';

const [file, name] = process.env._HANDLER.split('.');
const { [name]: handler } = await import(pathToFileURL(`${process.env.LAMBDA_TASK_ROOT}/${file}.js`).href);

process.on('message', async ({ event, timeoutMs }) => {
  const deadline = Date.now() + timeoutMs;
  const context = { awsRequestId: randomUUID(), getRemainingTimeInMillis: () => deadline - Date.now() };
  const outcome = await handler(event, context).then(
    (result) => ({ result }),
    (error) => ({ error: error.stack }),
  );
  const hasSharp = Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes('sharp'));
  process.send({ ...outcome, hasSharp });
});
process.send('ready');
