import { queueHandler } from '../shared/aws/job-handlers.ts';
import { awsPictureDependencies } from './aws-dependencies.ts';
import { pictureWorker } from './worker.ts';

export const handler = queueHandler(pictureWorker(awsPictureDependencies()));
