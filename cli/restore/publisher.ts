import {
  RATE_LIMITED,
  RelayFailure,
  Session,
  type SessionOptions,
  WANTS_AUTH,
} from '../../lambdas/aggregator/engine/session.ts';
import { messageOf } from '../../lambdas/shared/errors.ts';
import type { NostrEvent } from '../../lambdas/shared/nostr/events.ts';
import { pause, SECOND } from '../../lambdas/shared/time.ts';

export interface PublishReport {
  readonly url: string;
  accepted: number;
  /** The relay had them already. */
  duplicates: number;
  refused: number;
  /** The first few reasons for refusals, and how often each was given. */
  readonly reasons: Map<string, number>;
  /** Why the rest was not sent. */
  stopped?: string;
}

const IN_FLIGHT = 10;
const MAX_FRUITLESS_ROUNDS = 8;
const SLOWEST_INTERVAL = 10 * SECOND;

/** Sends events to one relay at a steady pace, slower whenever it asks, and counts its OKs. */
export class Publisher {
  readonly report: PublishReport;
  private readonly session: Session;
  private interval: number;
  private nextSendAt = 0;

  constructor(
    private readonly options: SessionOptions,
    private readonly perSecond: number,
  ) {
    this.report = { url: options.url, accepted: 0, duplicates: 0, refused: 0, reasons: new Map() };
    this.session = new Session(options);
    this.interval = SECOND / perSecond;
  }

  async publishAll(events: AsyncIterable<NostrEvent>): Promise<void> {
    const batch: NostrEvent[] = [];
    try {
      for await (const event of events)
        if (batch.push(event) === IN_FLIGHT) await this.deliver(batch.splice(0));
      await this.deliver(batch);
    } catch (error) {
      this.report.stopped = this.options.signal.aborted ? 'interrupted' : messageOf(error);
    } finally {
      this.session.close();
    }
  }

  private async deliver(batch: NostrEvent[]): Promise<void> {
    const { quietMs, signal, signer } = this.options;
    for (let left = batch, round = 1, fruitless = 0; left.length > 0; round++) {
      const relay = await this.session.connected();
      const answers = [];
      for (const event of left) {
        await this.awaitTurn();
        answers.push(relay.publish(event, quietMs));
      }
      const again: { event: NostrEvent; reason: string; type: string }[] = [];
      for (const [position, outcome] of (await Promise.all(answers)).entries()) {
        const { reason, type } = outcome;
        const mayAuthenticate =
          !!signer &&
          WANTS_AUTH.test(reason) &&
          (round <= 2 || relay.challenge !== undefined) &&
          fruitless < 3;
        if (outcome.type === 'done' && reason.startsWith('duplicate')) this.report.duplicates++;
        else if (outcome.type === 'done' && outcome.accepted) this.report.accepted++;
        else if (RATE_LIMITED.test(reason) || mayAuthenticate || (type !== 'done' && type !== 'refused'))
          again.push({ event: left[position]!, reason, type });
        else this.countRefusal(reason);
      }
      signal.throwIfAborted();
      const isTooFast = again.some(({ reason }) => RATE_LIMITED.test(reason));
      this.interval = isTooFast
        ? Math.min(SLOWEST_INTERVAL, this.interval * 2)
        : Math.max(SECOND / this.perSecond, this.interval * 0.9);
      fruitless = again.length === left.length ? fruitless + 1 : 0;
      left = again.map(({ event }) => event);
      const [first] = again;
      if (
        first?.type === 'disconnected' &&
        fruitless >= 2 &&
        this.report.accepted + this.report.duplicates > 0
      ) {
        // One event that makes the relay hang up, a huge one perhaps, must not hold back the rest.
        this.countRefusal(first.reason);
        [left, fruitless] = [left.slice(1), 0];
      } else if (first && fruitless >= (first.type === 'silent' ? 2 : MAX_FRUITLESS_ROUNDS))
        throw new RelayFailure(first.reason);
      else if (first) await pause(Math.min(SLOWEST_INTERVAL, 100 * 2 ** fruitless), signal);
    }
  }

  private async awaitTurn(): Promise<void> {
    const wait = this.nextSendAt - Date.now();
    this.nextSendAt = Math.max(this.nextSendAt, Date.now()) + this.interval;
    if (wait >= 1) await pause(wait, this.options.signal);
  }

  private countRefusal(reason: string): void {
    const { reasons } = this.report;
    this.report.refused++;
    if (reasons.size < 5 || reasons.has(reason)) reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
  }
}
