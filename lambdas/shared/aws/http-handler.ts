import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda';
import type { App } from '../http/app.ts';
import { withRequestId } from '../log.ts';
import { HEADERS } from '../resources.ts';

export type HttpHandler = (
  event: APIGatewayProxyEventV2,
  context: Context,
) => Promise<APIGatewayProxyStructuredResultV2>;

function toRequest({
  requestContext,
  rawPath,
  rawQueryString,
  headers,
  body,
  isBase64Encoded,
}: APIGatewayProxyEventV2): Request {
  const { method } = requestContext.http;
  const url = new URL('https://origin.invalid');
  url.pathname = rawPath;
  url.search = rawQueryString;
  // Headers refuses characters past Latin-1, and no header that Roost reads has any.
  const usable = Object.entries(headers).filter((entry): entry is [string, string] =>
    /^[\t -~]+$/.test(entry[1] ?? ''),
  );
  const hasBody = body && method !== 'GET' && method !== 'HEAD';
  return new Request(url, {
    method,
    headers: usable,
    body: hasBody ? Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8') : undefined,
  });
}

/** Serves an app to API Gateway's payload format 2.0. */
export function httpHandler(app: App): HttpHandler {
  return (event, { awsRequestId }) =>
    withRequestId(awsRequestId, async () => {
      const host = event.headers[HEADERS.publicHost];
      const response = await app.fetch(toRequest(event), {
        origins: host ? [`https://${host}`] : [],
        address: event.headers[HEADERS.clientAddress] ?? '',
      });
      // API Gateway and CloudFront manage their own connections.
      response.headers.delete('Connection');
      return {
        statusCode: response.status,
        headers: Object.fromEntries(response.headers),
        body: Buffer.from(await response.arrayBuffer()).toString('base64'),
        isBase64Encoded: true,
      };
    });
}
