import { inStore } from '../errors.ts';
import { randomId } from '../hash.ts';
import { VARIABLES } from '../resources.ts';
import { PROMPT_REQUESTS, requireVariable } from './environment.ts';

/** Invalidates by cache tag, which reaches every URL form of an answer at the price of one path. */
export function edgeFromEnvironment(): (tag: string) => Promise<void> {
  const DistributionId = requireVariable(VARIABLES.distribution);
  return async (tag) => {
    const { CloudFrontClient, CreateInvalidationCommand } = await import('@aws-sdk/client-cloudfront');
    const InvalidationBatch = { CallerReference: randomId(), Paths: { Quantity: 1, Items: [`#${tag}`] } };
    const client = new CloudFrontClient({ requestHandler: PROMPT_REQUESTS });
    await inStore('CloudFront', () =>
      client.send(new CreateInvalidationCommand({ DistributionId, InvalidationBatch })),
    );
  };
}
