import type {
  APIGatewayRequestAuthorizerEventV2,
  APIGatewaySimpleAuthorizerResult,
  Context,
} from 'aws-lambda';
import { requireVariable } from '../shared/aws/environment.ts';
import { secretReader } from '../shared/aws/secrets.ts';
import { log, withRequestId } from '../shared/log.ts';
import { HEADERS, VARIABLES } from '../shared/resources.ts';
import { isFromEdge } from './authorize.ts';

const secrets = requireVariable(VARIABLES.originSecrets).split(',').map(secretReader);

export function handler(
  event: APIGatewayRequestAuthorizerEventV2,
  context: Context,
): Promise<APIGatewaySimpleAuthorizerResult> {
  return withRequestId(context.awsRequestId, async () => {
    const isAuthorized = await isFromEdge(event.headers?.[HEADERS.originSecret], secrets);
    if (!isAuthorized) log.warn('refused a request without the origin secret');
    return { isAuthorized };
  });
}
