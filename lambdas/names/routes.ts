import * as z from 'zod';
import type { Routes } from '../shared/http/routes.ts';
import { keySchema, nameSchema, relayHintsSchema } from '../shared/nostr/schemas.ts';

export const MAX_IMPORT_BATCH = 100;
export const MAX_INVITE_USES = 100_000;

const nameParams = z.object({ name: nameSchema });
const paging = z.object({
  cursor: z.string().min(1).max(2048).optional().describe('The `next` of the page before'),
  limit: z.coerce.number<number>().int().min(1).max(1000).default(500),
});

const ownedName = z.object({
  name: z.string(),
  pubkey: z.string(),
  relays: z.array(z.string()),
  updated: z.number().optional().describe('Milliseconds'),
  pinned: z.boolean(),
});

const invite = z.object({
  code: z.string(),
  uses: z.number(),
  used: z.number(),
  created: z.number().describe('Unix seconds'),
  expires_at: z.number().optional().describe('Unix seconds'),
});
export type InviteView = z.output<typeof invite>;

const importRow = z.object({ name: nameSchema, pubkey: keySchema, relays: relayHintsSchema.optional() });
export type ImportRow = z.output<typeof importRow>;
const importResult = z.object({
  name: z.string(),
  outcome: z.enum(['added', 'changed', 'unchanged', 'conflict']),
  message: z.string().optional(),
});
export type ImportResult = z.output<typeof importResult>;

export const nameRoutes = {
  'GET /.well-known/nostr.json': {
    summary: 'Look up a name (NIP-05)',
    access: 'anyone',
    cache: 'names',
    query: z.object({ name: z.string().optional() }),
    response: z.object({
      names: z.record(z.string(), z.string()),
      relays: z.record(z.string(), z.array(z.string())).optional(),
    }),
  },
  'GET /api/names/{name}': {
    summary: 'Check whether a name can be claimed',
    access: 'anyone',
    params: z.object({ name: z.string() }),
    query: z.object({
      pubkey: keySchema.optional().describe('Answer for this key rather than for a newcomer'),
    }),
    response: z.object({
      available: z.boolean(),
      reason: z.string().optional(),
      message: z.string().optional(),
      invite_required: z.boolean().optional(),
    }),
  },
  'PUT /api/names/{name}': {
    summary: 'Claim a name, set its relays, transfer it (owner) or assign it (admin)',
    access: 'signed',
    rateLimit: 'claims',
    statuses: [200, 201],
    params: nameParams,
    body: z.strictObject({
      relays: relayHintsSchema.optional(),
      invite: z.string().max(100).optional(),
      pubkey: keySchema.optional(),
    }),
    response: ownedName,
  },
  'DELETE /api/names/{name}': {
    summary: 'Release a name (owner) or revoke it (admin)',
    access: 'signed',
    params: nameParams,
    response: z.object({ name: z.string(), held_until: z.number().describe('Unix seconds') }),
  },
  'GET /api/names': {
    summary: 'List every name, a page at a time',
    access: 'admin',
    query: paging,
    response: z.object({ names: z.array(ownedName), next: z.string().optional() }),
  },
  'POST /api/names': {
    summary: 'Assign many names, leaving those of other keys alone unless `overwrite` is set',
    access: 'admin',
    body: z.strictObject({
      names: z.array(importRow).max(MAX_IMPORT_BATCH),
      dry_run: z.boolean().default(false),
      overwrite: z.boolean().default(false),
    }),
    response: z.object({ results: z.array(importResult) }),
  },
  'GET /api/me': {
    summary: "The signer's names and rights",
    access: 'signed',
    response: z.object({
      pubkey: z.string(),
      admin: z.boolean(),
      member: z.boolean(),
      may_claim: z.boolean(),
      names: z.array(ownedName),
    }),
  },
  'POST /api/invites': {
    summary: 'Create an invite code',
    access: 'admin',
    statuses: [201],
    body: z.strictObject({
      uses: z.number().int().min(1).max(MAX_INVITE_USES).default(1),
      expires_at: z
        .number()
        .int()
        .max(1e11, 'must be Unix seconds, not milliseconds')
        .optional()
        .describe('Unix seconds'),
    }),
    response: invite,
  },
  'GET /api/invites': {
    summary: 'List invite codes, a page at a time',
    access: 'admin',
    query: paging,
    response: z.object({ invites: z.array(invite), next: z.string().optional() }),
  },
  'DELETE /api/invites/{code}': {
    summary: 'Revoke an invite code',
    access: 'admin',
    params: z.object({ code: z.string().max(100) }),
    response: invite,
  },
} as const satisfies Routes;
