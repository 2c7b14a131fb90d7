import type { Filter } from 'nostr-tools/filter';
import { type Crowd, isRound, looksCapped, readCrowdedSecond } from './crowded-second.ts';
import type { Page } from './page.ts';
import type { Range } from './ranges.ts';
import { type Answer, RelayFailure } from './session.ts';
import type { Source } from './source.ts';

export interface Findings {
  /** Every event of the range is in the sink. */
  done(range: Range): void;
  /** A second could not be read whole, and reading goes on below it. */
  gap(second: number, detail: string): void;
  /** The cursor moved, whether or not that can be recorded. */
  moved(): void;
}

const MAX_FULL_JUNK_PAGES = 200;
const MAX_SHORT_JUNK_PAGES = 3;
const median = (times: number[]): number => times.toSorted((a, b) => a - b)[times.length >> 1]!;

/**
 * Reads a range from newest to oldest. A short page proves nothing, so it ends only at an empty page, at
 * NIP-67's `finish`, or at an event older than the range. Each page starts at the last one's oldest
 * second, which may have been cut in two.
 */
class Pager {
  /** Everything after this second has been read. */
  private cursor: number;
  /** Everything after this second has been reported. */
  private reported: number;
  /** A second that filled a page. The next page shows whether the relay cut it. */
  private crowd?: Crowd;
  private lastOldest?: number;
  private junkPages = 0;
  /** False once a page has lacked its EOSE. Reading goes on, and nothing more counts as done. */
  isProven = true;

  constructor(
    private readonly source: Source,
    private readonly base: Filter,
    private readonly range: Range,
    private readonly findings: Findings,
  ) {
    this.cursor = this.reported = range[1];
  }

  async run(): Promise<void> {
    const [since] = this.range;
    let guessing = true;
    let ahead: Answer<Page> | undefined;
    while (this.cursor >= since) {
      const answer = ahead ?? (await this.ask(this.cursor));
      // Keeps the next page in flight while this one's signatures are checked.
      const guess = answer.receiver.claimedOldest;
      const worthGuessing: boolean =
        guessing && answer.hint !== 'finish' && guess >= since && guess < this.cursor;
      const [page, next] = await Promise.allSettled([
        this.source.settle(answer),
        worthGuessing ? this.ask(guess) : undefined,
      ]);
      if (page.status === 'rejected') throw page.reason;
      await this.advance(answer, page.value);
      if (next.status === 'rejected') throw next.reason;
      ahead = guess === this.cursor ? next.value : undefined;
      if (next.value && !ahead) guessing = false;
    }
  }

  private ask(cursor: number): Promise<Answer<Page>> {
    return this.source.ask(this.source.covering(this.base, [this.range[0], cursor]));
  }

  private async advance({ ended, hint, limit }: Answer<Page>, page: Page): Promise<void> {
    const { source, cursor } = this;
    this.isProven &&= ended;
    // The page has just shown that `until` is inclusive, and gave room to a second that was read before.
    if (page.newest > cursor && page.oldest >= cursor && hint !== 'finish') return;

    if (page.size > 0) {
      source.isCapped ||= this.lastOldest !== undefined && page.oldest < this.lastOldest;
      this.lastOldest = page.oldest;
      this.junkPages = 0;
    }
    await this.resolveCrowd();
    if (hint === 'finish') this.cursor = -1;
    else if (page.size === 0) this.cursor = this.pastJunk(page, hint === 'more');
    else if (page.oldest < cursor) this.cursor = page.oldest;
    else {
      const size = page.size + page.junkTimes.filter((time) => time === cursor).length;
      source.isCapped ||= hint === 'more' || size >= limit;
      this.crowd = { second: cursor, size: size >= limit ? Math.max(size, source.largestPage) : size };
      this.cursor = cursor - 1;
    }
    if (this.cursor < this.range[0]) await this.resolveCrowd();
    this.findings.moved();
    this.reportDownTo((this.crowd?.second ?? this.cursor) + 1);
  }

  private async resolveCrowd(): Promise<void> {
    const { crowd } = this;
    this.crowd = undefined;
    if (!crowd || !this.isProven || !looksCapped(this.source, crowd.size)) return;
    const reason = await readCrowdedSecond(this.source, this.base, crowd);
    if (!reason) return;
    this.findings.gap(crowd.second, reason);
    this.reported = crowd.second - 1;
  }

  /**
   * The cursor after a page with no genuine event. Stored forgeries may have filled it, so step into
   * them; the median is not swayed by a few that claim to be ancient.
   */
  private pastJunk({ junkTimes, tooNew }: Page, hasMore: boolean): number {
    if (isRound(tooNew) && tooNew >= this.source.largestPage)
      throw new RelayFailure('it ignores "until", so what lies behind its first page cannot be reached');
    const isFull = junkTimes.length >= Math.max(10, this.source.largestPage);
    const givesUp =
      junkTimes.length === 0 || ++this.junkPages > (isFull ? MAX_FULL_JUNK_PAGES : MAX_SHORT_JUNK_PAGES);
    if (!givesUp) return Math.min(this.cursor - 1, median(junkTimes));
    if (isFull || hasMore)
      throw new RelayFailure(
        isFull ? 'forged events fill its pages' : 'it says that it has more, and sends none',
      );
    return -1;
  }

  private reportDownTo(second: number): void {
    const from = Math.max(second, this.range[0]);
    if (!this.isProven || from > this.reported) return;
    this.findings.done([from, this.reported]);
    this.reported = from - 1;
  }
}

/** False if a page lacked its EOSE, so that part of the range is not done. */
export async function readRange(
  source: Source,
  base: Filter,
  range: Range,
  findings: Findings,
): Promise<boolean> {
  const pager = new Pager(source, base, range, findings);
  await pager.run();
  return pager.isProven;
}
