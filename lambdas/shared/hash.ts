import { hash, randomBytes } from 'node:crypto';

export function sha256Hex(data: string | Uint8Array): string {
  return hash('sha256', data);
}

/** 64 random bits: enough to tell attempts, leases and objects apart. Not a secret. */
export function randomId(): string {
  return randomBytes(8).toString('hex');
}
