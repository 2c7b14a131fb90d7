import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import sharp from 'sharp';
import { sha256Hex } from '../lambdas/shared/hash.ts';
import { alice, fromLines, toLines } from '../test/support/events.ts';

/** Notes of about 550 bytes, ten minutes apart. Signing is slow, so they are kept between runs. */
export function sampleNotes(count) {
  const file = `.cache/bench-notes-${count}.jsonl`;
  if (!existsSync(file)) {
    const fields = (index) => ({
      created_at: 1_600_000_000 + index * 600,
      tags: [['e', sha256Hex(`${index}`)]],
      content: `Note ${index} ${'and so on '.repeat(index % 25)}`,
    });
    writeFileSync(`${file}.draft`, toLines(alice.notes(count, fields)));
    renameSync(`${file}.draft`, file);
  }
  return fromLines(readFileSync(file, 'utf8'));
}

/** A JPEG with detail at several scales, so that it costs what a photograph does. */
export async function samplePhoto(side) {
  const noise = (size, sigma) =>
    sharp({
      create: {
        width: size,
        height: size,
        channels: 3,
        background: 'black',
        noise: { type: 'gaussian', mean: 128, sigma },
      },
    })
      .png()
      .toBuffer();
  const layer = async (size, sigma) => ({
    input: await sharp(await noise(size, sigma))
      .resize(side, side)
      .toBuffer(),
    blend: 'overlay',
  });
  return sharp((await layer(8, 60)).input)
    .composite([await layer(60, 20), await layer(side / 2, 6)])
    .jpeg({ quality: 85 })
    .toBuffer();
}
