// What the panels share. A run's words reach the page only as textContent, never as markup.

export const find = (selector) => document.querySelector(selector);
export const counted = (number) => number.toLocaleString("en");
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
export const floats = (base64) => new Float32Array(bytes(base64).buffer);

export function bytes(base64) {
  const text = atob(base64);
  const values = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) values[i] = text.charCodeAt(i);
  return values;
}

/** Append a new element to `parent`, and return it. */
export function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

/** Clear a canvas that fills its box. Return its pen, and its size and the font's in CSS pixels. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const em = 0.8 * parseFloat(getComputedStyle(document.body).fontSize);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${em}px system-ui, sans-serif`;
  pen.lineJoin = "round";
  return { pen, width, height, em };
}

/** Give a canvas one pixel for each index, in the [red, green, blue] that `shade` returns. */
export function paint(canvas, width, height, shade) {
  const image = new ImageData(width, height);
  for (let i = 0; i < width * height; i++) {
    const [red, green, blue] = shade(i);
    image.data[4 * i] = red;
    image.data[4 * i + 1] = green;
    image.data[4 * i + 2] = blue;
    image.data[4 * i + 3] = 255;
  }
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** Return the largest of 1, 2 or 5 times a power of ten that is at most `limit`. */
export function roundBelow(limit) {
  const decade = 10 ** Math.floor(Math.log10(limit));
  return decade * ([5, 2].find((factor) => factor * decade <= limit) ?? 1);
}
