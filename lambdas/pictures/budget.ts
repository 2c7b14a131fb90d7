import { nextMidnight, takeAllowance } from '../shared/allowance.ts';
import { isMember } from '../shared/members/membership.ts';
import { unixSeconds } from '../shared/time.ts';
import type { PictureDependencies } from './dependencies.ts';

const DOWNLOADS = 'downloads';
/** CloudFront clears 1,000 paths a month for free, and charges for each one after that. */
const EDGE_CLEARS_PER_DAY = 25;
const EDGE_CLEARS_PER_KEY = 3;

/** Whether today's budget allows a download for this key. Members are not counted. */
export async function mayDownload(dependencies: PictureDependencies, pubkey: string): Promise<boolean> {
  if (await isMember(dependencies, pubkey)) return true;
  const allowance = {
    id: DOWNLOADS,
    limit: dependencies.config.max_downloads_per_day,
    resetsAt: nextMidnight(),
  };
  return (await takeAllowance(dependencies.tables.guards, allowance)) === 0;
}

export async function downloadsToday({ tables }: PictureDependencies): Promise<number> {
  const counter = await tables.guards.get<{ used: number; expires: number }>({ id: DOWNLOADS });
  return counter && counter.expires > unixSeconds() ? counter.used : 0;
}

/** Keys cost nothing to make, so purges by their owners share a daily allowance. */
export async function ownerMayClearEdge({ tables }: PictureDependencies, pubkey: string): Promise<boolean> {
  const allowed = async (id: string, limit: number): Promise<boolean> =>
    (await takeAllowance(tables.guards, { id, limit, resetsAt: nextMidnight() })) === 0;
  return (await allowed(`edge#${pubkey}`, EDGE_CLEARS_PER_KEY)) && allowed('edge', EDGE_CLEARS_PER_DAY);
}
