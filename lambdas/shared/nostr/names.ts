import { InputError } from '../errors.ts';
import { holdsSecret, quote } from '../text/quote.ts';

export const MAX_NAME_LENGTH = 64;
const NAME = new RegExp(`^[A-Za-z0-9._-]{1,${MAX_NAME_LENGTH}}$`);

/** The stored, lower-case form of a NIP-05 name. */
export function parseName(text: string): string {
  if (holdsSecret(text)) throw new InputError('that is a secret key (nsec), not a name; keep it private');
  // A URL path cannot carry "." or "..", so such a name could never be managed.
  if (!NAME.test(text) || /^\.+$/.test(text)) {
    throw new InputError(
      `${quote(text)} is not a name; use 1 to ${MAX_NAME_LENGTH} of a-z, 0-9, "-", "_" and ".", not only dots`,
    );
  }
  return text.toLowerCase();
}
