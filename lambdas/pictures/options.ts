// What a picture URL may ask for. The CloudFront function normalises URLs from the same lists.

export const SIZE_LADDER = [32, 48, 64, 96, 128, 200, 256, 400, 512] as const;
export const LARGEST_SIZE = 512;
export const FORMATS = ['webp', 'jpeg', 'jpg', 'png', 'avif'] as const;
export const STAND_INS = ['identicon', 'blank'] as const;
/** Matches an Accept header that names WebP without refusing it. */
export const ACCEPTS_WEBP = /image\/webp(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i;

export function snapToLadder(size: number): number {
  return SIZE_LADDER.find((step) => step >= size) ?? LARGEST_SIZE;
}
