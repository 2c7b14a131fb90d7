import { InputError, messageOf, Refusal } from '../shared/errors.ts';
import { randomId } from '../shared/hash.ts';
import type { SignedBy } from '../shared/http/routes.ts';
import { log } from '../shared/log.ts';
import { storedNamesOf } from '../shared/members/membership.ts';
import { type NameRecord, type OwnedName, ownedName } from '../shared/members/name-records.ts';
import { parseName } from '../shared/nostr/names.ts';
import type { NameDependencies } from './dependencies.ts';
import { reserveInvite, settleInvite } from './invites.ts';
import { leaveLimit, reserveUnderLimit } from './key-limit.ts';
import { needsInvite, overLimit, taken, whyNotClaimable, whyPinned } from './policies.ts';
import { type NameChange, withCurrentRecord, writeName } from './writing.ts';

export interface NameRequest {
  readonly relays?: string[];
  readonly invite?: string;
  readonly pubkey?: string;
}

/**
 * Reserves a place in the key's limit and in the invite, writes the name, then settles both.
 * A store failure leaves the reservations, since the write may have landed; they lapse by themselves.
 */
async function writeWithinLimits(
  dependencies: NameDependencies,
  before: NameRecord | undefined,
  change: NameChange,
  invite?: string,
): Promise<OwnedName | undefined> {
  const reservation = { attempt: randomId(), name: change.name, pubkey: change.pubkey, at: Date.now() };
  await reserveUnderLimit(dependencies, reservation);
  if (invite !== undefined) {
    await reserveInvite(dependencies, invite, reservation).catch(async (error: unknown) => {
      await leaveLimit(dependencies, reservation, false);
      throw error;
    });
  }
  const claim = change.action === 'claimed' ? reservation.attempt : undefined;
  const written = await writeName(dependencies, before, { ...change, claim });
  const settling = [leaveLimit(dependencies, reservation, !!written)];
  if (invite !== undefined) settling.push(settleInvite(dependencies, invite, reservation, !!written));
  for (const result of await Promise.allSettled(settling)) {
    if (result.status === 'rejected')
      log.warn('a reservation was left to lapse', { cause: messageOf(result.reason) });
  }
  return written;
}

async function changeName(
  dependencies: NameDependencies,
  signer: SignedBy,
  name: string,
  request: NameRequest,
  record: NameRecord | undefined,
): Promise<OwnedName | undefined> {
  const { config } = dependencies;
  const current = ownedName(record);
  const change = { by: signer.pubkey, name, pubkey: request.pubkey ?? signer.pubkey, relays: request.relays };
  const isOwner = current?.pubkey === signer.pubkey;

  if (isOwner && change.pubkey === signer.pubkey)
    return writeName(dependencies, record, { ...change, action: 'relays set' });
  if (signer.isAdmin) {
    if (record?.payload && !request.pubkey) throw taken(name);
    return writeName(dependencies, record, { ...change, action: 'assigned' });
  }
  if (isOwner) return writeWithinLimits(dependencies, record, { ...change, action: 'transferred' });
  if (current?.pubkey === change.pubkey && record?.from === signer.pubkey) return current;
  if (change.pubkey !== signer.pubkey) {
    throw new Refusal(403, 'not_owner', 'Only its owner or an admin may give a name to another key.');
  }

  const refusal = whyNotClaimable(config, name, record, signer.pubkey);
  if (refusal) throw refusal;
  const invited = needsInvite(config, record, signer.pubkey);
  if (invited && !request.invite)
    throw new Refusal(403, 'invite_required', 'Names here are by invitation; send an invite code.');
  return writeWithinLimits(
    dependencies,
    record,
    { ...change, action: 'claimed' },
    invited ? request.invite : undefined,
  );
}

/** Claims, edits, transfers or assigns a name, as the signer's rights allow. */
export function putName(
  dependencies: NameDependencies,
  signer: SignedBy,
  name: string,
  request: NameRequest,
): Promise<{ owned: OwnedName; created: boolean }> {
  const pinned = whyPinned(dependencies.config, name);
  if (pinned) throw pinned;
  return withCurrentRecord(dependencies, name, async (record) => {
    const owned = await changeName(dependencies, signer, name, request, record);
    return owned && { owned, created: !record?.payload };
  });
}

export interface Availability {
  available: boolean;
  reason?: string;
  message?: string;
  invite_required?: boolean;
}

/** What `putName` would say to a claim by this key, or by a newcomer. */
export async function checkName(
  dependencies: NameDependencies,
  typed: string,
  pubkey?: string,
): Promise<Availability> {
  const { config, tables } = dependencies;
  const unavailable = ({ code, message }: Refusal): Availability => ({
    available: false,
    reason: code,
    message,
  });
  let name: string;
  try {
    name = parseName(typed);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { available: false, reason: 'invalid', message: error.message };
  }
  const record = await tables.names.get<NameRecord>({ name });
  if (pubkey && config.admins.includes(pubkey)) {
    const refusal = whyPinned(config, name) ?? (record?.payload && taken(name));
    return refusal ? unavailable(refusal) : { available: true };
  }
  const refusal = whyNotClaimable(config, name, record, pubkey);
  if (refusal) return unavailable(refusal);
  if (pubkey && (await storedNamesOf(dependencies, pubkey)).length >= config.max_names_per_key)
    return unavailable(overLimit(config));
  return { available: true, invite_required: needsInvite(config, record, pubkey) || undefined };
}
