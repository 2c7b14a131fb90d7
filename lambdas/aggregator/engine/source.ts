import type { Filter } from 'nostr-tools/filter';
import type { Intake } from './intake.ts';
import { Page } from './page.ts';
import type { Range } from './ranges.ts';
import { type Answer, RelayFailure, type Session } from './session.ts';
import type { Tally } from './tally.ts';

/** The quota stopped a stream. Its range stays unread, so raising the quota collects it. */
export class NoRoom extends RelayFailure {
  constructor() {
    super('the quota is reached');
  }
}

/** A relay as a source of verified pages, with what they have shown of its habits. */
export class Source {
  /** Until an event at exactly `until` has come, `until` may be exclusive. */
  untilIsInclusive = false;
  /** No cap is lower than this. */
  largestPage = 0;
  /** A page was followed by older events, so the relay does cap. */
  isCapped = false;

  constructor(
    readonly session: Session,
    private readonly destination: { intake: Intake; tally: Tally; pubkey: string },
  ) {}

  /** A filter that covers the range, whether or not the relay includes its ends. */
  covering(base: Filter, [since, until]: Range): Filter {
    return {
      ...base,
      since: since > 1 ? since - 1 : undefined,
      until: until === Infinity ? undefined : until + Number(!this.untilIsInclusive),
    };
  }

  /** Resolves at EOSE, while signatures are still being checked. */
  ask(filter: Filter, size?: 'largest'): Promise<Answer<Page>> {
    return this.session.ask(
      filter,
      (relay) => new Page(filter, this.destination, (paused) => relay.setPaused(paused)),
      size,
    );
  }

  /** Waits until the page is in the sink. */
  async settle({ receiver }: Answer<Page>): Promise<Page> {
    const page = await receiver.settled();
    if (page.lackedRoom) throw new NoRoom();
    this.largestPage = Math.max(this.largestPage, page.size);
    this.untilIsInclusive ||= page.newest === page.filter.until;
    return page;
  }
}
