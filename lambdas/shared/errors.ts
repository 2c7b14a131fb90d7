/** Something that a person supplied is wrong. The message names the cause and is safe to show. */
export class InputError extends Error {
  override name = 'InputError';
}

/** A request that is turned down, with the HTTP answer that it gets. */
export class Refusal extends Error {
  override name = 'Refusal';

  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

/** A table, bucket or queue failed. Never to be mistaken for "not found". */
export class StoreError extends Error {
  override name = 'StoreError';

  constructor(store: string, cause: unknown) {
    super(`${store} failed: ${messageOf(cause)}`, { cause });
  }
}

/** Runs a store call, and reports its failure as a StoreError. */
export async function inStore<T>(store: string, call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    throw new StoreError(store, error);
  }
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | undefined)?.message;
  // Node's AggregateError for a failed connection has a code and an empty message.
  return typeof message === 'string' && message ? message : (codeOf(error) ?? String(error));
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The result of a parser, or undefined if it refuses its input. */
export function orUndefined<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
