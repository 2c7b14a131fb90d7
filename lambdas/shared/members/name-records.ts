import type { Config } from '../config/schema.ts';
import { orUndefined } from '../errors.ts';
import { parseKey } from '../nostr/keys.ts';
import type { Revised } from '../storage/revise.ts';

/** The classic `{name, payload: {pubkey, updated}}` item, with optional additions. */
export interface NameRecord extends Revised {
  readonly name: string;
  /** Absent once the name is released. Hand-typed items can hold anything here. */
  readonly payload?: { readonly pubkey?: unknown; readonly updated?: unknown; readonly relays?: unknown };
  /** `heldFor` is absent when an admin revoked the name. */
  readonly released?: { readonly at: number; readonly heldFor?: string };
  /** The attempt that claimed the name. It outlives later changes, so that its invite can be settled. */
  readonly claim?: string;
  /** The key that transferred the name here, which may repeat that request. */
  readonly from?: string;
}

export interface OwnedName {
  name: string;
  pubkey: string;
  relays: string[];
  /** Milliseconds. */
  updated?: number;
  pinned: boolean;
}

export function ownedName(record: NameRecord | undefined): OwnedName | undefined {
  const { pubkey: written, relays, updated } = record?.payload ?? {};
  const pubkey = typeof written === 'string' ? orUndefined(() => parseKey(written)) : undefined;
  if (!record || !pubkey) return undefined;
  const listed: unknown[] = Array.isArray(relays) || relays instanceof Set ? Array.from<unknown>(relays) : [];
  return {
    name: record.name,
    pubkey,
    relays: listed.filter((relay) => typeof relay === 'string'),
    updated: typeof updated === 'number' ? updated : undefined,
    pinned: false,
  };
}

export function pinnedName(config: Config, name: string): OwnedName | undefined {
  return Object.hasOwn(config.names, name)
    ? { name, pubkey: config.names[name]!, relays: [], pinned: true }
    : undefined;
}

export function pinnedNames(config: Config): OwnedName[] {
  return Object.keys(config.names).map((name) => pinnedName(config, name)!);
}
