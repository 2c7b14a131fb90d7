import sharp from 'sharp';

export const COLOURS = {
  red: [220, 20, 20],
  green: [20, 180, 20],
  blue: [20, 20, 220],
  white: [255, 255, 255],
};

export function plain(colour = 'red', width = 600, height = 400) {
  const [r, g, b] = COLOURS[colour];
  return sharp({ create: { width, height, channels: 3, background: { r, g, b } } });
}

/** The name of the colour nearest to a pixel, or `clear`. */
export async function colourAt(bytes, x = 0, y = 0) {
  const pixel = await sharp(bytes)
    .ensureAlpha()
    .extract({ left: x, top: y, width: 1, height: 1 })
    .raw()
    .toBuffer();
  const distance = (rgb) => Math.hypot(...rgb.map((value, channel) => value - pixel[channel]));
  return pixel[3] < 10
    ? 'clear'
    : (Object.keys(COLOURS).find((name) => distance(COLOURS[name]) < 90) ?? `rgb(${pixel.join()})`);
}

export const describeImage = (bytes) => sharp(bytes).metadata();

export async function animation(frames) {
  const stills = await Promise.all(
    Array.from({ length: frames }, (_, frame) =>
      plain(frame % 2 ? 'blue' : 'red', 300, 300)
        .png()
        .toBuffer(),
    ),
  );
  return sharp(stills, { join: { animated: true } })
    .gif({ effort: 1 })
    .toBuffer();
}
