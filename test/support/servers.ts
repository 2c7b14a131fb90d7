import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterwards } from './clean-up.ts';

/** Listens on loopback until the test ends, and returns `host:port`. */
export async function onLoopback(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterwards(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

/** A web host. `add` takes a body, or a request listener, and returns its URL. */
export async function startHost() {
  const pages = new Map();
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request.url);
    const page = pages.get(request.url.split('?')[0]);
    if (typeof page === 'function') page(request, response);
    else response.writeHead(page === undefined ? 404 : 200, { 'content-type': 'text/plain' }).end(page);
  });
  const host = await onLoopback(server);
  const add = (page, path = `/${pages.size}`) => (pages.set(path, page), `http://${host}${path}`);
  return { host, url: `http://${host}`, requests, add };
}

/** `host:port` on loopback, where nothing listens. */
export async function deadAddress() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return `127.0.0.1:${port}`;
}
