import { resourcesOf } from '../synthesis.ts';

const failure = (status, message) => Response.json({ message }, { status });

function routeFor(deployed, { method, path }) {
  const routes = resourcesOf(deployed, 'ApiGatewayV2::Route');
  const matches = ({ RouteKey }) =>
    new RegExp(
      `^${RouteKey.replace('ANY', method)
        .replace(/\./g, '\\.')
        .replace(/\{\w+\}/g, '[^/]+')}$`,
    ).test(`${method} ${path}`);
  return routes.find(matches) ?? routes.find(({ RouteKey }) => RouteKey === '$default');
}

/** Whether the function's resource policy lets API Gateway call it for this path. */
function mayInvoke(deployed, uri, path) {
  return resourcesOf(deployed, 'Lambda::Permission').some(({ FunctionName, Principal, SourceArn }) => {
    const pattern = SourceArn.replace(/^[^/]*\//, '').replace(/\{\w+\}|\*/g, '.*');
    return (
      uri.includes(FunctionName) &&
      Principal === 'apigateway.amazonaws.com' &&
      new RegExp(`^${pattern}$`).test(path)
    );
  });
}

/** Routes a request, asks the authorizer, and calls the function with a payload 2.0 event. */
export function apiGateway(deployed, invoke) {
  const verdicts = new Map();
  return async (request) => {
    const { method, path, query, headers, body } = request;
    const route = routeFor(deployed, request);
    if (!route) return failure(404, 'Not Found');
    const event = {
      version: '2.0',
      routeKey: route.RouteKey,
      rawPath: path,
      rawQueryString: query,
      headers,
      requestContext: { http: { method, path, sourceIp: '203.0.113.9' }, stage: '$default' },
      body,
      isBase64Encoded: false,
    };
    if (route.AuthorizerId) {
      const { IdentitySource, AuthorizerUri, EnableSimpleResponses } =
        deployed.Resources[route.AuthorizerId].Properties;
      const identity = headers[IdentitySource[0].replace('$request.header.', '')];
      if (!identity) return failure(401, 'Unauthorized');
      if (!EnableSimpleResponses || !mayInvoke(deployed, AuthorizerUri, `authorizers/${route.AuthorizerId}`))
        return failure(500, 'Internal Server Error');
      if (!verdicts.has(identity))
        verdicts.set(
          identity,
          await invoke(AuthorizerUri, {
            ...event,
            type: 'REQUEST',
            identitySource: [identity],
            body: undefined,
          }),
        );
      if (!verdicts.get(identity).isAuthorized) return failure(403, 'Forbidden');
    }
    const { IntegrationUri, PayloadFormatVersion } =
      deployed.Resources[route.Target.replace('integrations/', '')].Properties;
    const invokedAs = route.RouteKey === '$default' ? '$default/$default' : `$default/${method}${path}`;
    if (PayloadFormatVersion !== '2.0' || !mayInvoke(deployed, IntegrationUri, invokedAs))
      return failure(500, 'Internal Server Error');
    const answer = await invoke(IntegrationUri, event);
    return new Response(
      answer.body ? Buffer.from(answer.body, answer.isBase64Encoded ? 'base64' : 'utf8') : null,
      { status: answer.statusCode, headers: answer.headers },
    );
  };
}
