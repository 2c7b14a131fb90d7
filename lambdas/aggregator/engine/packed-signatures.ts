import type { NostrEvent } from '../../shared/nostr/events.ts';
import { isSignature } from '../../shared/nostr/signatures.ts';

/** Id, public key and signature: all that a worker thread needs of an event. */
const ITEM_BYTES = 128;

export function pack(events: NostrEvent[]): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.from(events.map(({ id, pubkey, sig }) => id + pubkey + sig).join(''), 'hex'));
}

export function verifyPacked(packed: Uint8Array): boolean[] {
  return Array.from({ length: packed.length / ITEM_BYTES }, (_, index) => {
    const item = packed.subarray(index * ITEM_BYTES, (index + 1) * ITEM_BYTES);
    return isSignature(item.subarray(0, 32), item.subarray(32, 64), item.subarray(64));
  });
}
