import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { inStore } from '../errors.ts';
import { MINUTE } from '../time.ts';
import { PROMPT_REQUESTS } from './environment.ts';

const KEEP_FOR = 5 * MINUTE;

/** Reads a secret, and keeps it for a few minutes. A failure is not kept. */
export function secretReader(SecretId: string): () => Promise<string> {
  const client = new SecretsManagerClient({ requestHandler: PROMPT_REQUESTS });
  let kept: { value: string; until: number } | undefined;
  return async () => {
    if (!kept || kept.until < Date.now()) {
      const { SecretString = '' } = await inStore('Secrets Manager', () =>
        client.send(new GetSecretValueCommand({ SecretId })),
      );
      kept = { value: SecretString, until: Date.now() + KEEP_FOR };
    }
    return kept.value;
  };
}
