import { isAddressableKind, isReplaceableKind } from 'nostr-tools/kinds';
import type { Verifier } from '../../lambdas/aggregator/engine/verifier.ts';
import { InputError } from '../../lambdas/shared/errors.ts';
import { KIND, type NostrEvent, readEvent, supersedes, tagValue } from '../../lambdas/shared/nostr/events.ts';
import { tryJson } from '../../lambdas/shared/text/json.ts';
import { MB } from '../../lambdas/shared/text/size.ts';
import { unixSeconds } from '../../lambdas/shared/time.ts';
import { linesOf } from './event-file.ts';

export interface Selection {
  /** The lines to publish. */
  readonly lines: Set<number>;
  readonly leftOut: Record<'deleted' | 'expired' | 'superseded' | 'repeated', number>;
  /** Lines that hold no genuine event. */
  readonly invalid: number[];
}

type Candidate = Pick<NostrEvent, 'id' | 'pubkey' | 'created_at' | 'kind'> & {
  line: number;
  address?: string;
  expired: boolean;
};

const BATCH_EVENTS = 1000;
const BATCH_BYTES = 8 * MB;
const MAX_EVENTS = 5_000_000;

function addressOf(event: NostrEvent): string | undefined {
  if (isReplaceableKind(event.kind)) return `${event.kind}:${event.pubkey}:`;
  return isAddressableKind(event.kind)
    ? `${event.kind}:${event.pubkey}:${tagValue(event, 'd') ?? ''}`
    : undefined;
}

/** Only a genuine event may delete or supersede another, so all are verified first. */
async function* genuineEvents(
  path: string,
  verifier: Verifier,
  invalid: number[],
): AsyncGenerator<{ line: number; event: NostrEvent }, void> {
  const batch: { line: number; event: NostrEvent }[] = [];
  let bytes = 0;
  const verified = async (): Promise<typeof batch> => {
    const verdicts = await verifier.verify(batch.map(({ event }) => event));
    bytes = 0;
    return batch.splice(0).filter(({ line }, position) => verdicts[position] || !invalid.push(line));
  };
  for await (const { line, text } of linesOf(path)) {
    if (line > MAX_EVENTS)
      throw new InputError(
        `${path} has more than the limit of ${MAX_EVENTS.toLocaleString('en')} lines; split it`,
      );
    const event = readEvent(tryJson(text));
    if (event) batch.push({ line, event });
    else invalid.push(line);
    if (batch.length >= BATCH_EVENTS || (bytes += text.length) >= BATCH_BYTES) yield* await verified();
  }
  yield* await verified();
}

/** Decides which lines of a file to publish: not what NIP-09 deleted, NIP-40 expired or NIP-01 replaced. */
export async function selectEvents(path: string, verifier: Verifier): Promise<Selection> {
  const selection: Selection = {
    lines: new Set(),
    leftOut: { deleted: 0, expired: 0, superseded: 0, repeated: 0 },
    invalid: [],
  };
  const candidates = new Map<string, Candidate>();
  const newest = new Map<string, Candidate>();
  /** By the deleter's key and the id or address; the time of the latest such request. */
  const deletions = new Map<string, number>();

  for await (const { line, event } of genuineEvents(path, verifier, selection.invalid)) {
    const { id, pubkey, created_at, kind } = event;
    if (candidates.has(id)) {
      selection.leftOut.repeated++;
      continue;
    }
    const expiry = tagValue(event, 'expiration') ?? '';
    const candidate = {
      id,
      pubkey,
      created_at,
      kind,
      line,
      address: addressOf(event),
      expired: /^\d+$/.test(expiry) && Number(expiry) <= unixSeconds(),
    };
    candidates.set(id, candidate);
    if (candidate.address && supersedes(candidate, newest.get(candidate.address)))
      newest.set(candidate.address, candidate);
    for (const [name, target] of kind === KIND.deletion ? event.tags : []) {
      if (name === 'e' || name === 'a')
        deletions.set(`${pubkey} ${target}`, Math.max(created_at, deletions.get(`${pubkey} ${target}`) ?? 0));
    }
  }

  for (const candidate of candidates.values()) {
    const { id, pubkey, created_at, kind, address, expired, line } = candidate;
    const isDeleted =
      (kind !== KIND.deletion && deletions.has(`${pubkey} ${id}`)) ||
      (!!address && (deletions.get(`${pubkey} ${address}`) ?? -1) >= created_at);
    if (isDeleted) selection.leftOut.deleted++;
    else if (expired) selection.leftOut.expired++;
    else if (address && newest.get(address) !== candidate) selection.leftOut.superseded++;
    else selection.lines.add(line);
  }
  selection.invalid.sort((a, b) => a - b);
  return selection;
}
