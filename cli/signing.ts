import { parseSecretKey } from '../lambdas/shared/nostr/keys.ts';
import { createSigner, type Signer } from '../lambdas/shared/nostr/signatures.ts';
import { argument, UsageError } from './exit.ts';
import { askOnce } from './terminal/prompts.ts';

export function signerFrom(source: string, secret: string): Signer {
  return argument(source, () => createSigner(parseSecretKey(secret)));
}

export function signerFromEnvironment(): Signer | undefined {
  const secret = process.env.NOSTR_SECRET_KEY;
  return secret ? signerFrom('NOSTR_SECRET_KEY', secret) : undefined;
}

export async function requireSigner(): Promise<Signer> {
  const signer = signerFromEnvironment();
  if (signer) return signer;
  if (!process.stdin.isTTY)
    throw new UsageError('this command signs its requests; set NOSTR_SECRET_KEY to an nsec');
  return signerFrom('the answer', (await askOnce('Secret key (nsec, not shown): ', { hidden: true })) ?? '');
}
