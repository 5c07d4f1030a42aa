// The two screens, which share one zoom, pan, window and cursor.
import { byId, digits, shaded, surface } from "./dom.js";

const SCREENS = ["linear", "image"];
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const STEP_KEYS = { "+": ["zoom", 2], "=": ["zoom", 2], "-": ["zoom", -2], PageUp: ["slice", 1], PageDown: ["slice", -1] };
const knobs = Object.fromEntries(["zoom", "level", "window", "slice"].map((id) => [id, byId(id)]));
const MOST_CLICK_SHIFT = 4; // CSS pixels; a pointer that moved further has dragged the image

let view = null;
let pictures = {};
let cursor = [-1, -1]; // as `centre`; off the image, the captions give the PSNR instead
let centre = [0.5, 0.5]; // the point of the image, as fractions of its size, in the middle of a screen

const zoom = () => 2 ** knobs.zoom.valueAsNumber;
const readOut = (knob, text) => (knob.ariaValueText = knob.previousElementSibling.value = text);

/** Where the image lies on a screen, in CSS pixels. */
function frame(canvas) {
  const ratio = (view.aspect * view.image.height) / view.image.width;
  const width = zoom() * Math.min(canvas.clientWidth, canvas.clientHeight / ratio);
  const size = [width, width * ratio];
  const corner = [canvas.clientWidth, canvas.clientHeight].map((room, axis) => {
    const slack = Math.max(0, 0.5 - room / size[axis] / 2);
    centre[axis] = Math.min(0.5 + slack, Math.max(0.5 - slack, centre[axis]));
    return room / 2 - centre[axis] * size[axis];
  });
  return { corner, size };
}

function draw() {
  if (!view || !byId("image").clientWidth) return;
  readOut(knobs.zoom, `${zoom().toFixed(1)}×`);
  for (const name of SCREENS) {
    const { pen } = surface(byId(name));
    const { corner, size } = frame(byId(name));
    pen.imageSmoothingEnabled = size[0] < view.image.width; // show pixels as they are, unless they would alias
    pen.drawImage(pictures[name], ...corner, ...size);
  }
}

function shade() {
  const [low, high] = view.colour ? view.colour_range : view.range;
  const level = low + knobs.level.valueAsNumber * (high - low);
  const width = knobs.window.valueAsNumber * (high - low);
  readOut(knobs.level, digits(level));
  readOut(knobs.window, digits(width));
  for (const name of SCREENS) pictures[name] = shaded(view[name], level - width / 2, level + width / 2);
  draw();
}

function pointed(event) {
  const { corner, size } = frame(event.target);
  return [event.offsetX, event.offsetY].map((offset, axis) => (offset - corner[axis]) / size[axis]);
}

/** The pixel {y, x} at a point of the image, or null beside it. */
function pixelAt([across, down]) {
  const { width, height } = view.image;
  const [x, y] = [Math.floor(across * width), Math.floor(down * height)];
  return x >= 0 && x < width && y >= 0 && y < height ? { y, x } : null;
}

/** A pixel's value, or its three in colour. */
function valuesAt({ width, height, values }, { y, x }) {
  const planes = view.colour ? [0, 1, 2] : [0];
  return planes.map((plane) => digits(values[(plane * height + y) * width + x])).join(" ");
}

function choosePixel(point) {
  const detail = pixelAt(point);
  if (detail) byId("display").dispatchEvent(new CustomEvent("pixel", { detail }));
}

function probe(point = cursor) {
  cursor = point;
  const pixel = pixelAt(point);
  for (const name of SCREENS) {
    const score = view.psnr_db[name] === null ? "" : `${view.psnr_db[name].toFixed(1)} dB`;
    const text = pixel ? `y ${pixel.y}, x ${pixel.x}: ${valuesAt(view[name], pixel)}` : score;
    byId(`${name}-probe`).textContent = text;
  }
}

function pan(canvas, shift) {
  const { size } = frame(canvas);
  centre = centre.map((value, axis) => value - shift[axis] / size[axis]);
  draw();
}

function onWheel(event) {
  event.preventDefault();
  const before = pointed(event);
  knobs.zoom.stepUp(-Math.sign(event.deltaY));
  const after = pointed(event);
  centre = centre.map((value, axis) => value + before[axis] - after[axis]);
  draw();
}

function onKey(event) {
  const { key } = event;
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (key in PAN_KEYS) pan(event.target, PAN_KEYS[key].map((step) => 40 * step));
  else if (key in STEP_KEYS) {
    const [name, steps] = STEP_KEYS[key];
    knobs[name].stepUp(steps);
    knobs[name].dispatchEvent(new Event("input"));
  } else if (key === "0") resetView();
  else if (key === "Enter") choosePixel(centre);
  else return;
  event.preventDefault();
}

export function resetView() {
  for (const name of ["zoom", "level", "window"]) knobs[name].value = knobs[name].defaultValue;
  if (view) shade();
}

export function showImages(next) {
  view = next;
  const step = view.colour ? view.stack.at(-1)[1] : 1; // a colour picture takes all the channels
  const axes = view.stack.slice(0, view.colour ? -1 : undefined).map(([name]) => name);
  byId("slice-name").textContent = axes.length === 1 ? axes[0][0].toUpperCase() + axes[0].slice(1) : "Slice";
  Object.assign(knobs.slice, { disabled: view.slices <= step, step, max: view.slices - step });
  knobs.slice.value = view.slice - (view.slice % step);
  readOut(knobs.slice, `${knobs.slice.value / step + 1} / ${view.slices / step}`);
  byId("play").hidden = knobs.slice.disabled;
  byId("colour").hidden = !view.colour_range;
  shade();
  probe();
}

for (const canvas of SCREENS.map(byId)) {
  let pressed = null;
  canvas.onpointerdown = (event) => canvas.setPointerCapture((pressed = event).pointerId);
  canvas.onclick = (event) => {
    if (Math.hypot(event.x - pressed.x, event.y - pressed.y) <= MOST_CLICK_SHIFT) choosePixel(pointed(event));
  };
  canvas.onpointermove = (event) => {
    if (event.buttons) pan(canvas, [event.movementX, event.movementY]);
    probe(pointed(event));
  };
  canvas.onpointerleave = () => probe([-1, -1]);
  canvas.onkeydown = onKey;
  canvas.addEventListener("wheel", onWheel, { passive: false });
}
new ResizeObserver(draw).observe(byId("image"));
knobs.zoom.oninput = draw;
knobs.level.oninput = knobs.window.oninput = shade;
byId("reset").onclick = resetView;
