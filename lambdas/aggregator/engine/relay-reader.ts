import { messageOf } from '../../shared/errors.ts';
import { sum, unique } from '../../shared/lists.ts';
import { KIND, readEvent, supersedes } from '../../shared/nostr/events.ts';
import { hasValidSignature } from '../../shared/nostr/signatures.ts';
import { oneLine } from '../../shared/text/quote.ts';
import { SECOND } from '../../shared/time.ts';
import type { RelayReport } from '../reports.ts';
import { readRelayInformation } from './relay-information.ts';
import type { Run } from './run.ts';
import { RelayFailure, Session } from './session.ts';
import type { Stream } from './sink.ts';
import { NoRoom, Source } from './source.ts';
import { readStream } from './streams.ts';
import { Tally } from './tally.ts';
import { Watchdog } from './watchdog.ts';

/** Who named a relay. An nprofile's hints are anybody's word, so they never get AUTH. */
export type Origin = 'operator' | 'key' | 'hint';

/** Leaves room for a full back-off between two signs of progress. */
const STUCK_AFTER_SILENCES = 6;
const MAX_FORGED_LISTS = 20;
const NOUNS = { own: "the key's events", mentions: 'mentions' };

/** Reads one relay, and keeps its report. */
export class RelayReader {
  /** Mentions stopped at the share that they get while own events are still coming in. */
  mentionsLackedRoom = false;
  private readonly problems = new Map<Stream, string[]>([
    ['own', ['not reached']],
    ['mentions', ['not reached']],
  ]);
  private readonly tally = new Tally(() => this.progressed());
  private readonly sessions: Session[] = [];
  private watchdog?: Watchdog;

  constructor(
    private readonly run: Run,
    readonly url: string,
    private readonly origin: Origin,
  ) {}

  get report(): RelayReport {
    const [own, mentions] = [this.problems.get('own')!, this.problems.get('mentions')!];
    const reasons =
      own.join() === mentions.join()
        ? own
        : [
            ...own.map((reason) => `${NOUNS.own}: ${reason}`),
            ...mentions.map((reason) => `${NOUNS.mentions}: ${reason}`),
          ];
    const total = (count: (session: Session) => number): number => sum(this.sessions.map(count));
    return {
      url: this.url,
      events: this.tally.events,
      new: this.tally.added,
      rejected: this.tally.rejected + total((session) => session.junkFrames),
      bytes: total((session) => session.bytesReceived),
      complete: reasons.length === 0,
      reason: reasons.length > 0 ? oneLine(unique(reasons).join('; '), 2500) : undefined,
    };
  }

  /** Never throws: whatever goes wrong is this relay's reason in the report. */
  async read(streams: Stream[]): Promise<void> {
    const { run, url } = this;
    const watchdog = (this.watchdog = new Watchdog({
      parent: run.watchdog.signal,
      maxRuntimeMs: run.limits.relay_max_runtime_seconds * SECOND,
      stuckMs: STUCK_AFTER_SILENCES * run.quietMs,
      isExcused: () => run.intake.isWaitingForSink,
    }));
    const { signal } = watchdog;
    const namedBy = this.origin === 'operator' ? 'operator' : 'outside';
    const session = new Session({
      dialer: run.dialer,
      url,
      namedBy,
      signal,
      quietMs: run.quietMs,
      signer: this.origin === 'hint' ? undefined : run.signer,
    });
    this.sessions.push(session);
    const left = [...streams];
    try {
      const [{ maxLimit = Infinity, hasNegentropy }] = await Promise.all([
        readRelayInformation(run.dialer, url, namedBy, signal),
        session.connected(),
      ]);
      session.keepLimitUnder(maxLimit);
      if (streams.includes('own'))
        await this.lookForRelayList(session).catch((error: unknown) => this.reasonToGoOn(error));
      const source = new Source(session, { intake: run.intake, tally: this.tally, pubkey: run.pubkey });
      for (const stream of streams) {
        const task = { url, stream, source, hasNegentropy, moved: () => this.progressed() };
        const reasons = await readStream(run, task).catch((error: unknown) => {
          this.mentionsLackedRoom = stream === 'mentions' && error instanceof NoRoom;
          return [this.reasonToGoOn(error)];
        });
        this.problems.set(left.shift()!, reasons);
      }
    } catch (error) {
      for (const stream of left)
        this.problems.set(stream, [run.watchdog.reason ?? watchdog.reason ?? messageOf(error)]);
    } finally {
      session.close();
      watchdog.release();
    }
  }

  private progressed(): void {
    this.watchdog?.progressed();
    this.run.watchdog.progressed();
  }

  private reasonToGoOn(error: unknown): string {
    if (!(error instanceof RelayFailure) || error.isFinal) throw error;
    return error.message;
  }

  /** Apart from the streams, because the list may lie outside `since` and `until`. */
  private async lookForRelayList(session: Session): Promise<void> {
    const { run } = this;
    let forged = 0;
    const receive = (value: unknown): void => {
      const event = readEvent(value);
      if (
        event?.kind !== KIND.relayList ||
        event.pubkey !== run.pubkey ||
        !supersedes(event, run.relayList) ||
        forged > MAX_FORGED_LISTS
      )
        return;
      if (hasValidSignature(event)) run.onRelayList(event);
      else forged++;
    };
    await session.ask({ kinds: [KIND.relayList], authors: [run.pubkey] }, () => ({
      receive,
      flush: () => undefined,
    }));
  }
}
