import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2, Context } from 'aws-lambda';
import { DEFAULT_HEADERS, logAnswer } from '../http/answers.ts';
import type { App } from '../http/app.ts';
import { errorAnswer } from '../http/errors.ts';
import type { JsonAnswer, RouteId } from '../http/routes.ts';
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

/**
 * Answers one public route by itself, and loads the app only for the others. The router, the schemas and
 * Node's own Request would be a third of that route's cold start.
 */
export function withShortcut(
  route: RouteId,
  answer: (query: URLSearchParams) => Promise<JsonAnswer<unknown>>,
  loadApp: () => Promise<App>,
): HttpHandler {
  let others: HttpHandler | undefined;
  return async (event, context) => {
    if (`${event.requestContext.http.method} ${event.rawPath}` !== route)
      return (others ??= httpHandler(await loadApp()))(event, context);
    return withRequestId(context.awsRequestId, async () => {
      const started = Date.now();
      const {
        json,
        status = 200,
        headers,
      } = await answer(new URLSearchParams(event.rawQueryString)).catch(errorAnswer);
      logAnswer(route, status, started);
      return {
        statusCode: status,
        headers: { ...DEFAULT_HEADERS, 'Content-Type': 'application/json', ...headers },
        body: JSON.stringify(json),
      };
    });
  };
}
