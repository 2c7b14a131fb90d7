import * as z from 'zod';
import type { Routes } from '../shared/http/routes.ts';

export const siteRoutes = {
  'GET /': { summary: 'The web page', access: 'anyone', cache: 'site', contentType: 'text/html' },
  'GET /assets/{file}': {
    summary: "The web page's scripts and styles",
    access: 'anyone',
    cache: 'site',
    params: z.object({ file: z.string() }),
    contentType: '*/*',
  },
  'GET /api/openapi.json': { summary: 'This description', access: 'anyone', cache: 'site' },
  'GET /api/info': {
    summary: 'What the web page needs to know of the config',
    access: 'anyone',
    cache: 'site',
    response: z.object({ domain: z.string().optional(), registration: z.enum(['closed', 'invite', 'open']) }),
  },
  'GET /health': {
    summary: 'Whether every table and bucket answers; 503 if not',
    access: 'anyone',
    response: z.object({ status: z.literal('ok') }),
  },
} as const satisfies Routes;
