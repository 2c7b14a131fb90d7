// The only module that loads sharp. Import it with import(), so that a cache hit never pays for it.
import sharp, { type Metadata, type Sharp } from 'sharp';
import type { Config } from '../shared/config/schema.ts';
import { messageOf } from '../shared/errors.ts';
import { oneLine } from '../shared/text/quote.ts';
import { MB } from '../shared/text/size.ts';
import { SECOND } from '../shared/time.ts';
import { LARGEST_SIZE } from './options.ts';
import { MAX_ANSWER_BYTES, type Rendition } from './renditions.ts';
import { type ImageType, sniffType, Unusable } from './sniffing.ts';

const MAX_PIXELS = 50_000_000;
const MAX_SVG_BYTES = MB;
const MAX_MASTER_SIDE = 2048;
const MAX_FRAMES = 60;
const MAX_MOTION_SIDE = 256;
const STEP_SECONDS = 4;

// Every input is new, so libvips's cache would only hold memory.
sharp.cache(false);

export interface Masters {
  /** Upright, sRGB, without metadata, and large enough for every rendition. */
  readonly master: Buffer;
  readonly motion?: Buffer;
  readonly transparent: boolean;
  /** Set if the download may be served as it is. */
  readonly originalType?: ImageType;
}

function open(bytes: Buffer, pages = 1): Sharp {
  return sharp(bytes, { limitInputPixels: MAX_PIXELS, failOn: 'error', pages }).timeout({
    seconds: STEP_SECONDS,
  });
}

/** sharp's own timeout is checked only between tiles, and one tile of an SVG can take minutes. */
function inTime<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Error('it takes too long to draw')),
      (STEP_SECONDS + 1) * SECOND,
    );
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

function hasTransparentPixel(rgba: Buffer): boolean {
  for (let alpha = 3; alpha < rgba.length; alpha += 4) if (rgba[alpha] !== 255) return true;
  return false;
}

async function makeStill(
  bytes: Buffer,
  metadata: Metadata,
  config: Config,
): Promise<Pick<Masters, 'master' | 'transparent'>> {
  const { width, height } = metadata.autoOrient;
  const [short, long] = [Math.min(width, height), Math.max(width, height)];
  const needed = Math.max(LARGEST_SIZE / short, config.max_image_size / long);
  const scale = Math.min(needed, MAX_MASTER_SIDE / long, metadata.format === 'svg' ? Infinity : 1);
  const [masterWidth, masterHeight] = [width, height].map((side) => Math.max(1, Math.round(side * scale)));
  const image = open(bytes)
    .autoOrient()
    .resize(masterWidth, masterHeight, { fit: 'fill' })
    .toColourspace('srgb');
  const asJpeg = (opaque: Sharp): Promise<Buffer> =>
    opaque.jpeg({ quality: 92, chromaSubsampling: '4:4:4', optimiseCoding: false }).toBuffer();
  if (!metadata.hasAlpha) return { master: await asJpeg(image), transparent: false };

  const { data, info } = await image.ensureAlpha().raw().toBuffer({ resolveWithObject: true });
  const pixels = sharp(data, { raw: { width: info.width, height: info.height, channels: 4 } });
  const transparent = hasTransparentPixel(data);
  return {
    master: await (transparent
      ? pixels.webp({ quality: 92, effort: 1, smartSubsample: true }).toBuffer()
      : asJpeg(pixels)),
    transparent,
  };
}

async function makeMotion(
  bytes: Buffer,
  { width, height, pages = 1, format }: Metadata,
): Promise<Buffer | undefined> {
  const frames = Math.min(pages, MAX_FRAMES, Math.floor(MAX_PIXELS / (width * height)));
  if (frames < 2 || (format !== 'gif' && format !== 'webp')) return undefined;
  const motion = open(bytes, frames)
    .resize(MAX_MOTION_SIDE, MAX_MOTION_SIDE, { fit: 'inside', withoutEnlargement: true })
    .webp({ quality: 85, effort: 0 });
  // A broken or heavy animation still has its first frame.
  return inTime(motion.toBuffer()).catch(() => undefined);
}

export async function makeMasters(bytes: Buffer, config: Config): Promise<Masters> {
  const type = sniffType(bytes);
  if (type === 'svg' && bytes.length > MAX_SVG_BYTES)
    throw new Unusable('too_large', 'An SVG picture may be at most 1 MB.');
  try {
    // From a buffer, librsvg has no base address and so loads no file or URL that an SVG names.
    const metadata = await inTime(sharp(bytes, { limitInputPixels: false }).metadata());
    if (metadata.width * metadata.height > MAX_PIXELS) {
      throw new Unusable(
        'too_large',
        `The picture is ${metadata.width} × ${metadata.height}, over the limit of 50 megapixels.`,
      );
    }
    const [still, motion] = await Promise.all([
      inTime(makeStill(bytes, metadata, config)),
      makeMotion(bytes, metadata),
    ]);
    const asItIs =
      !config.resize_images && type !== 'svg' && type !== 'tiff' && bytes.length <= MAX_ANSWER_BYTES;
    return { ...still, motion, originalType: asItIs ? type : undefined };
  } catch (error) {
    if (error instanceof Unusable) throw error;
    throw new Unusable('bad_image', `The picture could not be read: ${oneLine(messageOf(error))}`);
  }
}

export async function cutRendition(
  master: Buffer,
  { size, fit, format, quality, animated }: Rendition,
): Promise<Buffer> {
  const side = animated ? Math.min(size, MAX_MOTION_SIDE) : size;
  const image = open(master, animated ? -1 : 1).resize(side, side, {
    fit,
    withoutEnlargement: fit === 'inside',
  });
  const encoders = {
    webp: () => image.webp({ quality, effort: animated ? 0 : 2 }),
    jpeg: () => image.flatten({ background: 'white' }).jpeg({ quality }),
    png: () => image.png(),
    // AVIF's scale runs lower for the same look.
    avif: () => image.avif({ quality: Math.ceil(quality * 0.7), effort: 2 }),
    gif: () => image.gif({ effort: 1 }),
  };
  const bytes = await encoders[format]()
    .toBuffer()
    .catch((error: unknown) => {
      throw new Unusable('bad_image', `The picture could not be drawn: ${oneLine(messageOf(error))}`);
    });
  if (bytes.length > MAX_ANSWER_BYTES)
    throw new Unusable('too_large', 'That rendition is over 4 MB; ask for a smaller size or for WebP.');
  return bytes;
}
