import type { Filter } from 'nostr-tools/filter';
import { log } from '../../shared/log.ts';
import { KIND } from '../../shared/nostr/events.ts';
import { oneLine } from '../../shared/text/quote.ts';
import { resume, withRangeDone } from './checkpoints.ts';
import { type Findings, readRange } from './pager.ts';
import { type Range, without } from './ranges.ts';
import type { Run } from './run.ts';
import { RelayFailure } from './session.ts';
import type { Stream } from './sink.ts';
import { NoRoom, type Source } from './source.ts';

const MAX_PASSES = 3;
const MAX_LISTED_GAPS = 20;
const NO_EOSE = 'it does not end its answers with EOSE, so nothing shows that they are whole';

export interface StreamTask {
  readonly url: string;
  readonly stream: Stream;
  readonly source: Source;
  readonly hasNegentropy: boolean;
  readonly moved: () => void;
}

function describeGaps(gaps: Map<number, string>): string {
  const listed = [...gaps]
    .slice(0, MAX_LISTED_GAPS)
    .map(([second, detail]) => `${second} (${oneLine(detail, 40)})`);
  const rest = gaps.size > listed.length ? ` and ${gaps.size - listed.length} more` : '';
  return `more may remain where one second fills a page: ${listed.join(', ')}${rest}`;
}

/** Reads what the checkpoint has left of one stream. Returns the reasons for whatever may remain. */
export async function readStream(
  run: Run,
  { url, stream, source, hasNegentropy, moved }: StreamTask,
): Promise<string[]> {
  const { pubkey, window, sink, began } = run;
  if (sink.hasRoom?.(stream) === false) throw new NoRoom();
  const base: Filter = stream === 'own' ? { authors: [pubkey] } : { '#p': [pubkey] };
  let checkpoint = resume(
    run.fromScratch ? undefined : sink.memory?.checkpoint(url, stream),
    began,
    run.busySince,
  );
  const save = (changed: typeof checkpoint): void =>
    sink.memory?.saveCheckpoint(url, stream, (checkpoint = changed));
  const read: Range[] = [...checkpoint.done];
  const gaps = new Map<number, string>();
  const findings: Findings = {
    moved,
    gap: (second, detail) => gaps.set(second, detail),
    done(range) {
      read.push(range);
      save(withRangeDone(checkpoint, range, began));
    },
  };

  // NIP-77 covers the whole past cheaply, so it finds backdated events at once.
  const past: Range = [window[0], Math.min(window[1], began)];
  if (hasNegentropy && past[0] < past[1]) {
    const { reconcileRange } = await import('./negentropy.ts');
    const inventory = await run.intake.withSink(async () => sink.memory?.inventory(stream, past));
    try {
      findings.done(await reconcileRange(source, base, past, { inventory, moved, quietMs: run.quietMs }));
    } catch (error) {
      if (!(error instanceof RelayFailure) || error.isFinal || error instanceof NoRoom) throw error;
      log.debug('NIP-77 failed, so paging', { url, cause: error.message });
    }
  }

  // A relay that does send EOSE only stalled, so what it left unproven is asked for again.
  for (let pass = 1; ; pass++) {
    let isProven = true;
    for (const range of without(window, read))
      isProven = (await readRange(source, base, range, findings)) && isProven;
    if (isProven) break;
    if (pass === MAX_PASSES || !source.session.sawEose) throw new RelayFailure(NO_EOSE);
  }

  const [since, until] = stream === 'mentions' && checkpoint.wraps ? checkpoint.wraps : [1, 0];
  const wraps: Range = [Math.max(since, window[0]), Math.min(until, window[1])];
  if (!(await readRange(source, { ...base, kinds: [KIND.giftWrap] }, wraps, { ...findings, done: moved })))
    throw new RelayFailure(NO_EOSE);
  save({ ...checkpoint, passFinished: true, wraps: undefined });
  return gaps.size > 0 ? [describeGaps(gaps)] : [];
}
