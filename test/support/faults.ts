import { StoreError } from '../../lambdas/shared/errors.ts';

/**
 * Watches the calls that reach the real tables, buckets and queues, and can make one fail.
 * `failure.when` is `before` for a call that never lands, and `after` for one whose answer is lost.
 */
export function watchStores({ client, buckets = {}, queues = {} }) {
  const watch = { calls: [], failure: undefined, hasFailed: false };

  async function pass(name, call) {
    const { failure } = watch;
    const position = watch.calls.push(name);
    const fails =
      failure &&
      (failure.all
        ? failure.all.test(name)
        : position === failure.at || (failure.staysDown && position > failure.at));
    watch.hasFailed ||= !!fails;
    if (fails && (failure.when !== 'after' || position !== failure.at))
      throw new StoreError(name, 'injected failure');
    const result = await call();
    if (fails) throw new StoreError(name, 'injected loss of an answer');
    return result;
  }

  if (client) {
    const send = client.send.bind(client);
    client.send = (command) => {
      const table = command.input.TableName ?? Object.keys(command.input.RequestItems)[0];
      return pass(`${command.constructor.name.replace('Command', '')} ${table.replace(/.*-/, '')}`, () =>
        send(command),
      );
    };
  }
  for (const [name, store] of [...Object.entries(buckets), ...Object.entries(queues)]) {
    for (const method of ['get', 'put', 'delete', 'send'].filter((one) => store[one])) {
      const real = store[method].bind(store);
      store[method] = (...args) => pass(`${method} ${name}`, () => real(...args));
    }
  }
  /** Starts counting anew, with this failure or none. */
  const reset = (failure?) => void Object.assign(watch, { calls: [], failure, hasFailed: false });
  return Object.assign(watch, { reset });
}

/** Runs `scenario` with a failure at each store call in turn, until one runs through without meeting it. */
export async function atEveryStep(watch, scenario) {
  let steps = 0;
  for (const when of ['before', 'after']) {
    for (let at = 1, met = true; met; at++) {
      const crash = async (work) => {
        watch.reset({ at, when, staysDown: true });
        const result = await work();
        met = watch.hasFailed;
        watch.reset();
        return result;
      };
      await scenario(crash, `${when}-${at}`);
      steps = Math.max(steps, at - 1);
    }
  }
  return steps;
}
