import { existsSync, readFileSync } from 'node:fs';
import { fromLines } from './events.ts';

// Public samples that are not part of this repository. Their events name real hosts: use "loopback".
const FOLDER = process.env.ROOST_TEST_DATA ?? '../shared/data';

export const testWithRealData = existsSync(`${FOLDER}/one-author.jsonl`) ? test : test.skip;
export const REAL_KEY = '460c25e682fda7832b52d1f22d3d22b3176d972f60dcdc3212ed8c92ef85065c';

export const readRealFile = (name) => readFileSync(`${FOLDER}/${name}`, 'utf8');
export const realEvents = () =>
  ['network-sample.jsonl', 'one-author.jsonl'].flatMap((name) => fromLines(readRealFile(name)));
