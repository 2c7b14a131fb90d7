import { log } from './log.ts';
import { VARIABLES } from './resources.ts';

export const METRIC_NAMESPACE = 'Roost';
export const METRIC_DIMENSION = 'Deployment';

/** Each metric is billed for the hours in which it is sent, so there are few, and none per key. */
export type Metric = 'PictureDownloads' | 'PicturesEvicted' | 'EventsArchived' | 'ArchivesOverdue';

/** Logs a count in CloudWatch's embedded metric format. Off AWS nobody would read it. */
export function countMetric(metric: Metric, value: number): void {
  const deployment = process.env[VARIABLES.deployment];
  if (!deployment) return;
  log.info('metric', {
    _aws: {
      Timestamp: Date.now(),
      CloudWatchMetrics: [
        {
          Namespace: METRIC_NAMESPACE,
          Dimensions: [[METRIC_DIMENSION]],
          Metrics: [{ Name: metric, Unit: 'Count' }],
        },
      ],
    },
    [METRIC_DIMENSION]: deployment,
    [metric]: value,
  });
}
