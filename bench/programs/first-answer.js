const { handler } = await import(process.argv[2]);
const event = {
  rawPath: '/.well-known/nostr.json',
  rawQueryString: 'name=n1',
  queryStringParameters: { name: 'n1' },
  headers: {},
  requestContext: { http: { method: 'GET' } },
};
const { body, isBase64Encoded } = await handler(event, { awsRequestId: 'first' });
process.stdout.write(Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8'), () => process.exit());
