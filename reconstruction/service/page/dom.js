// Elements are built here and nowhere parsed from text, so a file name can never become markup.

export const byId = (id) => document.getElementById(id);

const styles = {};
export const style = (name) => (styles[name] ??= getComputedStyle(document.body).getPropertyValue(name));

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function lamp(node, state) {
  node.className = "lamp";
  if (node.dataset.state !== state) node.textContent = node.dataset.state = state;
  return node;
}

/** Three significant digits, in whichever notation is shorter. */
export function digits(value) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e5)) return value.toExponential(2).replace("+", "");
  return String(Number(value.toPrecision(3)));
}

/** A cleared 2-D context whose units are CSS pixels, with the canvas's size in them. */
export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size); // costs a layout
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

/** A picture of `values`, from black at `low` to white at `high`: one plane in grey, or three as red, green and blue. */
export function shaded({ width, height, values }, low, high) {
  const pixels = new ImageData(width, height);
  const scale = 255 / (high - low || 1);
  const { data } = pixels;
  const count = width * height;
  const nextPlane = values.length > count ? count : 0;
  for (let i = 0; i < count; i++) {
    for (let colour = 0; colour < 3; colour++) data[4 * i + colour] = (values[i + colour * nextPlane] - low) * scale;
    data[4 * i + 3] = 255;
  }
  const picture = new OffscreenCanvas(width, height);
  picture.getContext("2d").putImageData(pixels, 0, 0);
  return picture;
}
