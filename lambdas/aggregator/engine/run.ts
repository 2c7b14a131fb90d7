import type { Config } from '../../shared/config/schema.ts';
import type { Dialer } from '../../shared/net/dialer.ts';
import type { NostrEvent } from '../../shared/nostr/events.ts';
import type { Signer } from '../../shared/nostr/signatures.ts';
import type { Intake } from './intake.ts';
import type { Range } from './ranges.ts';
import type { Sink } from './sink.ts';
import type { Watchdog } from './watchdog.ts';

export type Limits = Pick<
  Config,
  | 'max_concurrent'
  | 'max_runtime_seconds'
  | 'stuck_seconds'
  | 'relay_max_runtime_seconds'
  | 'relay_stuck_seconds'
>;

/** What the readers of all relays share during one collection. */
export interface Run {
  readonly pubkey: string;
  readonly window: Range;
  readonly sink: Sink;
  readonly intake: Intake;
  readonly dialer: Dialer;
  readonly signer?: Signer;
  readonly limits: Limits;
  readonly quietMs: number;
  readonly watchdog: Watchdog;
  /** Unix seconds. */
  readonly began: number;
  readonly busySince: number;
  readonly fromScratch: boolean;
  /** The newest relay list so far. */
  relayList?: NostrEvent;
  readonly onRelayList: (list: NostrEvent) => void;
}
