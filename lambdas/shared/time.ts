export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Nostr and DynamoDB's expiry count in Unix seconds; everything else here counts milliseconds. */
export function unixSeconds(milliseconds: number = Date.now()): number {
  return Math.floor(milliseconds / SECOND);
}

/** An ISO 8601 UTC time without fractions, or undefined past the dates that JavaScript can write. */
export function isoSeconds(seconds: number): string | undefined {
  const date = new Date(seconds * SECOND);
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString().replace(/\.\d+Z$/, 'Z');
}

/** Resolves after the time, or at once when the signal aborts. */
export function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    const timer = setTimeout(finish, milliseconds);
    signal?.addEventListener('abort', finish);
  });
}
