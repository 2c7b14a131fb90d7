import type { Config } from '../shared/config/schema.ts';
import type { Dialer } from '../shared/net/dialer.ts';
import type { Signer } from '../shared/nostr/signatures.ts';
import type { LinkingStore } from '../shared/storage/objects.ts';
import type { Queue } from '../shared/storage/queue.ts';
import type { Table } from '../shared/storage/table.ts';

export interface ArchiveMessage {
  readonly pubkey: string;
  /** Milliseconds. A run that began later has done this message's work. */
  readonly queuedAt: number;
  /** How many runs in a row have run out of time and queued the next. */
  readonly hop?: number;
}

export interface DispatchDependencies {
  readonly config: Config;
  readonly tables: { readonly archives: Table };
  readonly queues: { readonly archive: Queue<ArchiveMessage> };
}

export interface ArchiveDependencies extends DispatchDependencies {
  readonly tables: Record<'archives' | 'names' | 'members', Table>;
  readonly buckets: { readonly archives: LinkingStore };
}

export interface CollectorDependencies extends ArchiveDependencies {
  readonly dialer: Dialer;
  /** Answers AUTH, if the operator has given an nsec. */
  readonly readSigner: () => Promise<Signer | undefined>;
  readonly workerFile?: string;
}
