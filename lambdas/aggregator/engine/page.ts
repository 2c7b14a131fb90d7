import { type Filter, matchFilter } from 'nostr-tools/filter';
import { type NostrEvent, readEvent } from '../../shared/nostr/events.ts';
import { isObject } from '../../shared/text/json.ts';
import { MB } from '../../shared/text/size.ts';
import type { Intake } from './intake.ts';
import type { Receiver } from './session.ts';
import type { Tally } from './tally.ts';

const BATCH_EVENTS = 1000;
const BATCH_BYTES = 2 * MB;
/** With this many batches waiting, the socket is not read. */
const MAX_WAITING_BATCHES = 2;
const MAX_JUNK_TIMES = 5000;

/** One answer from a relay, passed on in batches as it arrives. Only verified events shape its facts. */
export class Page implements Receiver {
  /** Verified events that match the filter. */
  size = 0;
  oldest = Infinity;
  newest = -Infinity;
  readonly kinds = new Set<number>();
  /** The quota turned an event away, so the page must be read again some day. */
  lackedRoom = false;
  /** The times, inside the filter's range, that rejected events claimed. They may have filled the page. */
  readonly junkTimes: number[] = [];
  /** Events that would match, but for being newer than `until`. */
  tooNew = 0;
  /** Before signatures are checked: a guess at the next page, so that it can be asked for meanwhile. */
  claimedOldest = Infinity;
  /** Those of the filter's `ids` that have not come. */
  readonly lacking: Set<string>;

  private batch: NostrEvent[] = [];
  private batchBytes = 0;
  private readonly waiting = new Set<Promise<void>>();
  private failure?: { error: unknown };

  constructor(
    readonly filter: Filter,
    private readonly destination: { intake: Intake; tally: Tally; pubkey: string },
    private readonly setPaused: (paused: boolean) => void,
  ) {
    this.lacking = new Set(filter.ids);
  }

  receive(value: unknown, bytes: number): void {
    const event = readEvent(value);
    if (event && event.created_at > (this.filter.until ?? Infinity))
      this.tooNew += Number(matchFilter({ ...this.filter, until: undefined }, event));
    if (!event || !matchFilter(this.filter, event) || !this.isInRange(event.created_at))
      return this.reject(isObject(value) ? value : {});
    this.claimedOldest = Math.min(this.claimedOldest, event.created_at);
    this.lacking.delete(event.id);
    this.batch.push(event);
    this.batchBytes += bytes;
    if (this.batch.length >= BATCH_EVENTS || this.batchBytes >= BATCH_BYTES) this.flush();
  }

  flush(): void {
    if (this.batch.length === 0) return;
    const taking = this.take(this.batch)
      .catch((error: unknown) => void (this.failure = { error }))
      .finally(() => {
        this.waiting.delete(taking);
        if (this.waiting.size === MAX_WAITING_BATCHES - 1) this.setPaused(false);
      });
    this.waiting.add(taking);
    if (this.waiting.size >= MAX_WAITING_BATCHES) this.setPaused(true);
    this.batch = [];
    this.batchBytes = 0;
  }

  /** Resolves when every event is in the sink, and the facts are final. */
  async settled(): Promise<this> {
    await Promise.all(this.waiting);
    if (this.failure) throw this.failure.error;
    return this;
  }

  /** matchFilter overlooks an `until` of 0. */
  private isInRange(time: number): boolean {
    return time >= (this.filter.since ?? 0) && time <= (this.filter.until ?? Infinity);
  }

  private reject({ id, created_at: time }: { id?: unknown; created_at?: unknown }): void {
    this.destination.tally.count(typeof id === 'string' ? id.slice(0, 64) : '', 'forged');
    if (
      Number.isSafeInteger(time) &&
      this.isInRange(time as number) &&
      this.junkTimes.length < MAX_JUNK_TIMES
    )
      this.junkTimes.push(time as number);
  }

  private async take(events: NostrEvent[]): Promise<void> {
    const { intake, tally, pubkey } = this.destination;
    for (const [index, fate] of (await intake.take(events)).entries()) {
      const event = events[index]!;
      if (fate === 'forged') {
        if (this.filter.ids) this.lacking.add(event.id);
        this.reject(event);
        continue;
      }
      tally.count(event.id, fate, !this.filter.authors && event.pubkey === pubkey);
      this.size++;
      this.oldest = Math.min(this.oldest, event.created_at);
      this.newest = Math.max(this.newest, event.created_at);
      this.kinds.add(event.kind);
      this.lackedRoom ||= fate === 'no-room';
    }
  }
}
