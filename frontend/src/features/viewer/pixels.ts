/** Pixels as 32-bit numbers, whose bytes are red, green, blue and alpha from the lowest up. */

export const OPAQUE = 256;
export const WHITE = -1;

/** From "#rrggbb". Signed, since JavaScript engines are quickest with such integers. */
export function pixelOf(colour: string): number {
  const rgb = Number.parseInt(colour.slice(1), 16);
  return 0xff000000 | ((rgb & 0xff) << 16) | (rgb & 0xff00) | (rgb >> 16);
}

/** From 0 for black to 1 for white, by Rec. 601's weights. */
export function lightness(pixel: number): number {
  return (
    (0.299 * (pixel & 0xff) + 0.587 * ((pixel >> 8) & 0xff) + 0.114 * ((pixel >> 16) & 0xff)) / 255
  );
}

/** `share` of `OPAQUE` parts of one pixel over another. */
export function blend(over: number, under: number, share: number): number {
  const rest = OPAQUE - share;
  // Red and blue are far enough apart in a pixel to be blended in one multiplication.
  const outer = (Math.imul(over & 0xff00ff, share) + Math.imul(under & 0xff00ff, rest)) >>> 8;
  const middle = (Math.imul(over & 0xff00, share) + Math.imul(under & 0xff00, rest)) >>> 8;
  return 0xff000000 | (outer & 0xff00ff) | (middle & 0xff00);
}

/** The same on a transparent sheet. Where two inks meet, the pixel takes the stronger's colour. */
export function inked(over: number, under: number, share: number): number {
  const before = under >>> 24;
  const alpha = before + (((255 - before) * share) >> 8);
  return (alpha << 24) | ((share > before ? over : under) & 0xffffff);
}

/** An image that shares its memory with the pixels. */
export function imageOf(pixels: Int32Array<ArrayBuffer>, width: number): ImageData {
  return new ImageData(
    new Uint8ClampedArray(pixels.buffer, pixels.byteOffset, pixels.byteLength),
    width,
  );
}
