import { bucketFromEnvironment } from '../shared/aws/buckets.ts';
import { edgeFromEnvironment } from '../shared/aws/edge.ts';
import { bundledConfig } from '../shared/aws/environment.ts';
import { queueFromEnvironment } from '../shared/aws/queues.ts';
import { tablesFromEnvironment } from '../shared/aws/tables.ts';
import { createDialer } from '../shared/net/dialer.ts';
import type { PictureDependencies } from './dependencies.ts';

export function awsPictureDependencies(): PictureDependencies {
  const config = bundledConfig();
  return {
    config,
    tables: tablesFromEnvironment('pictures', 'profiles', 'guards', 'names', 'members'),
    buckets: { pictures: bucketFromEnvironment('pictures') },
    queues: { refresh: queueFromEnvironment('refresh'), warm: queueFromEnvironment('warm') },
    dialer: createDialer(config.network),
    clearEdge: edgeFromEnvironment(),
  };
}
