import { InputError, messageOf, Refusal, StoreError } from '../errors.ts';
import { log } from '../log.ts';
import { hideSecrets } from '../text/quote.ts';
import type { JsonAnswer } from './routes.ts';

/** The answer for any failure. What went wrong inside is logged, not sent. */
export function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof InputError) return new Refusal(400, 'bad_request', error.message);
  log.error('request failed', { cause: messageOf(error), stack: (error as Error | undefined)?.stack });
  return error instanceof StoreError
    ? new Refusal(503, 'store_unavailable', 'A data store did not answer; try again shortly.', {
        'Retry-After': '5',
      })
    : new Refusal(500, 'internal_error', "Something went wrong; the operator's log has the cause.");
}

export function errorAnswer(error: unknown): Required<JsonAnswer<object>> {
  const { status, code, message, headers } = toRefusal(error);
  return { json: { error: code, message: hideSecrets(message) }, status, headers };
}

export function errorResponse(error: unknown): Response {
  const { json, ...options } = errorAnswer(error);
  return Response.json(json, options);
}
