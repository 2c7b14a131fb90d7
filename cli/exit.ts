import { InputError } from '../lambdas/shared/errors.ts';

export const EXIT = { done: 0, failed: 1, wrongCall: 2, incomplete: 3 } as const;

/** The command was called wrongly, as opposed to failing at its work. */
export class UsageError extends InputError {}

/** Parses an argument, so that a refusal names it and exits as a wrong call. */
export function argument<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof InputError ? new UsageError(`${name}: ${error.message}`) : error;
  }
}

/** For an option that may be given several times. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Aborts on the first Ctrl-C, so that the command can wind up. A second one ends the process. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  const onSignal = (): void => {
    // npm passes on the signal that the terminal has already sent to the whole group.
    if (firstAt > 0 && Date.now() - firstAt > 500) process.exit(130);
    firstAt ||= Date.now();
    controller.abort();
  };
  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  return controller.signal;
}
