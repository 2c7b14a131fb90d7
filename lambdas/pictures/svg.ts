import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import pLimit from 'p-limit';
import { oneLine } from '../shared/text/quote.ts';
import { MB } from '../shared/text/size.ts';
import { SECOND } from '../shared/time.ts';
import { Unusable } from './sniffing.ts';

const MAX_SVG_BYTES = MB;
const DEADLINE = 5 * SECOND;
const turns = pLimit(2);

// From a stream, librsvg has no base address and so loads no file or URL that an SVG names.
const RASTERISE = `
const [sharp, side] = [require(process.argv[1]), Number(process.argv[2])];
const image = sharp().resize(side, side, { fit: 'inside' }).png({ compressionLevel: 1 });
process.stdin.pipe(image).on('error', (error) => { console.error(error.message); process.exit(1); }).pipe(process.stdout);
`;

/**
 * An SVG as a PNG that fits inside `side`. A few lines of filters can take minutes to draw, and sharp cannot
 * be interrupted in them, so this runs in a process that can be killed.
 */
export async function rasteriseSvg(svg: Buffer, side: number): Promise<Buffer> {
  if (svg.length > MAX_SVG_BYTES) throw new Unusable('too_large', 'An SVG picture may be at most 1 MB.');
  const deadline = Date.now() + DEADLINE;
  const words = [
    '--input-type=commonjs',
    '--eval',
    RASTERISE,
    createRequire(import.meta.url).resolve('sharp'),
    String(side),
  ];
  return turns(
    () =>
      new Promise((resolve, reject) => {
        // The process needs Lambda's libraries, and none of its credentials.
        const limits = {
          env: { LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
          timeout: Math.max(1, deadline - Date.now()),
          killSignal: 'SIGKILL',
          maxBuffer: 32 * MB,
        } as const;
        const child = execFile(
          process.execPath,
          words,
          { ...limits, encoding: 'buffer' },
          (error, png, complaint) => {
            const cause = error?.killed ? 'it takes too long to draw' : oneLine(complaint.toString().trim());
            if (error) reject(new Unusable('bad_image', `The picture could not be read: ${cause}`));
            else resolve(png);
          },
        );
        child.stdin?.on('error', () => undefined).end(svg);
      }),
  );
}
