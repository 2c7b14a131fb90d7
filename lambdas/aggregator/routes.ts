import * as z from 'zod';
import type { Routes } from '../shared/http/routes.ts';
import { HEX_KEY } from '../shared/nostr/keys.ts';
import { keyParams, parsedString } from '../shared/nostr/schemas.ts';
import { parseSize } from '../shared/text/size.ts';
import { runReport } from './reports.ts';

const summary = z.object({
  pubkey: z.string(),
  enabled: z.boolean().describe('Whether it is collected on the schedule'),
  running: z.boolean().describe('A run is queued or under way'),
  erasing: z.boolean(),
  events: z.number(),
  bytes: z.number().describe('As JSON Lines, which is what the quota counts'),
  quota: z.number(),
  full: z.boolean().describe("The key's own events no longer fit"),
  mentions_stopped: z.boolean().describe('Mentions have used their share of the quota'),
  last_run: runReport.optional(),
});
export type ArchiveSummary = z.output<typeof summary>;

const status = summary.extend({
  months: z.record(z.string(), z.number()).describe('Events for each YYYY-MM'),
});
export type ArchiveStatus = z.output<typeof status>;

const ownArchive = { access: 'signed', params: keyParams, response: summary } as const;
const anyArchive = { ...ownArchive, access: 'admin' } as const;

export const archiveRoutes = {
  'GET /api/archives': {
    summary: 'List the archives, a page at a time',
    access: 'admin',
    query: z.object({
      cursor: z.string().regex(HEX_KEY).optional(),
    }),
    response: z.object({ archives: z.array(summary), next: z.string().optional() }),
  },
  'GET /api/archives/{key}': {
    ...ownArchive,
    summary: "An archive's size, quota and last run (that key, or an admin)",
    response: status,
  },
  'PUT /api/archives/{key}': {
    ...ownArchive,
    summary: 'Collect a key on the schedule (a member, or an admin)',
    rateLimit: 'batches',
  },
  'DELETE /api/archives/{key}': { ...ownArchive, summary: 'Stop collecting a key, and keep its events' },
  'POST /api/archives/{key}/runs': {
    ...ownArchive,
    summary: 'Collect now; 507 if the archive is full',
    rateLimit: 'batches',
    statuses: [202],
  },
  'GET /api/archives/{key}/events': {
    ...ownArchive,
    summary: "Links to an archive's gzip JSON Lines segments, a page at a time",
    query: z.object({
      cursor: z
        .string()
        .regex(/^\d{1,12}-\d{1,12}$/)
        .optional(),
    }),
    response: z.object({
      segments: z.array(
        z.object({
          url: z.string().describe('Works for an hour, with no signature'),
          events: z.number(),
          bytes: z.number(),
        }),
      ),
      events: z.number().describe('In all pages'),
      next: z.string().optional(),
    }),
  },
  'DELETE /api/archives/{key}/events': {
    ...ownArchive,
    summary: 'Erase an archive for good, and stop collecting it',
  },
  'PUT /api/archives/{key}/quota': {
    ...anyArchive,
    summary: "Set a key's quota",
    body: z.strictObject({
      quota: parsedString(parseSize).nullable().describe('A size such as 50MB, or null for `default_quota`'),
    }),
  },
  'POST /api/archives/{key}/reconcile': {
    ...anyArchive,
    summary: "Count an archive's size again from what is stored",
  },
} as const satisfies Routes;
