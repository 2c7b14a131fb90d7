import type { Config } from '../shared/config/schema.ts';
import { MB } from '../shared/text/size.ts';
import { ACCEPTS_WEBP } from './options.ts';
import type { StoredPicture } from './records.ts';
import type { PictureQuery } from './routes.ts';

/** A Lambda answer holds 6 MB, and base64 adds a third. */
export const MAX_ANSWER_BYTES = 4 * MB;

export type OutputFormat = 'webp' | 'jpeg' | 'png' | 'avif' | 'gif';

/** What a request asks for, before the picture is known. */
export interface Wish {
  readonly square?: number;
  readonly format?: OutputFormat;
  readonly acceptsWebp: boolean;
  readonly animate: boolean;
}

export interface Rendition {
  readonly size: number;
  /** `cover` is a square; `inside` keeps the shape and never enlarges. */
  readonly fit: 'cover' | 'inside';
  readonly format: OutputFormat;
  readonly quality: number;
  readonly animated: boolean;
}

/** What a browser's plain `<img>` asks for. */
export const USUAL_WISH: Wish = { acceptsWebp: true, animate: false };

export function wishOf({ s, size, format, animate }: PictureQuery, accept = ''): Wish {
  return {
    square: s ?? size,
    format: format === 'jpg' ? 'jpeg' : format,
    acceptsWebp: ACCEPTS_WEBP.test(accept),
    animate: animate === '1' || animate === 'true',
  };
}

export function chooseRendition(
  config: Config,
  wish: Wish,
  { transparent, moves }: { transparent: boolean; moves: boolean },
): Rendition {
  const animated = wish.animate && moves && (wish.format ?? 'webp') === 'webp';
  const withoutWebp = animated ? 'gif' : transparent ? 'png' : 'jpeg';
  return {
    size: wish.square ?? config.max_image_size,
    fit: wish.square ? 'cover' : 'inside',
    format: wish.format ?? (wish.acceptsWebp ? 'webp' : withoutWebp),
    quality: config.image_quality,
    animated,
  };
}

export function renditionName({ size, fit, format, quality, animated }: Rendition): string {
  return `${fit}${size}${animated ? 'a' : ''}-q${quality}.${format}`;
}

/** The stored object that answers a wish, and how to cut it if it is not there yet. */
export function chooseObject(
  config: Config,
  wish: Wish,
  picture: Pick<StoredPicture, 'transparent' | 'originalType' | 'objects'>,
): { name: string; type: string; rendition?: Rendition } {
  if (!config.resize_images && picture.originalType && !wish.square && !wish.format) {
    return { name: 'original', type: `image/${picture.originalType}` };
  }
  const rendition = chooseRendition(config, wish, {
    transparent: picture.transparent,
    moves: 'motion' in picture.objects,
  });
  return { name: renditionName(rendition), type: `image/${rendition.format}`, rendition };
}
