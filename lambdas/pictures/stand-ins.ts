import { sha256Hex } from '../shared/hash.ts';
import type { STAND_INS } from './options.ts';
import type { Rendition } from './renditions.ts';

/** A mirrored 5 × 5 pattern in a hue of the key's own. */
function identicon(pubkey: string): string {
  const seed = Buffer.from(sha256Hex(pubkey), 'hex');
  const hue = seed.readUInt16BE(0) % 360;
  const cells = Array.from({ length: 25 }, (_, cell) => {
    const [row, column] = [Math.floor(cell / 5), cell % 5];
    return seed[2 + row * 3 + Math.min(column, 4 - column)]! & 1 ? `M${column + 1} ${row + 1}h1v1h-1z` : '';
  });
  return `<rect width="7" height="7" fill="hsl(${hue},45%,93%)"/><path d="${cells.join('')}" fill="hsl(${hue},55%,45%)"/>`;
}

export async function drawStandIn(
  kind: (typeof STAND_INS)[number],
  pubkey: string,
  rendition: Rendition,
): Promise<Buffer> {
  const { cutRendition } = await import('./imaging.ts');
  const frame = `xmlns="http://www.w3.org/2000/svg" width="${rendition.size}" height="${rendition.size}" viewBox="0 0 7 7"`;
  return cutRendition(
    Buffer.from(`<svg ${frame}>${kind === 'identicon' ? identicon(pubkey) : ''}</svg>`),
    rendition,
  );
}
