// The sampling pattern, the readings and the convergence.
import { byId, shaded, style, surface } from "./dom.js";

const MARGIN = { left: 44, right: 16, top: 12, bottom: 24 };

let view = null;

function open(id, caption) {
  const canvas = byId(id);
  canvas.ariaLabel = `${id}: ${caption}`;
  canvas.parentElement.querySelector("span").textContent = caption;
  return surface(canvas);
}

function drawSampling() {
  const { pen, width, height } = open("sampling", view.sampling_caption);
  const picture = shaded(view.sampling, -0.06, 1.2);
  const scale = Math.min((width - 20) / picture.width, (height - 20) / picture.height);
  const size = [scale * picture.width, scale * picture.height];
  pen.imageSmoothingEnabled = scale < 2;
  pen.imageSmoothingQuality = scale < 0.5 ? "high" : "low";
  pen.drawImage(picture, (width - size[0]) / 2, (height - size[1]) / 2, ...size);
}

/** Draw a linear x axis from 0 and a logarithmic y axis, and return the map from values to the canvas. */
function drawAxes({ pen, width, height }, end, least, most) {
  const top = Math.ceil(Math.log10(most));
  const bottom = Math.min(top - 1, Math.max(top - 8, Math.floor(Math.log10(least))));
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const across = (x) => MARGIN.left + (x / end) * (right - MARGIN.left);
  const down = (power) => floor - (Math.max(0, power - bottom) / (top - bottom)) * (floor - MARGIN.top);
  const label = (text, x, y, align) => {
    Object.assign(pen, { fillStyle: style("--dim"), textAlign: align }).fillText(text, x, y);
    pen.fillStyle = style("--raised");
  };
  Object.assign(pen, { font: `10px ${style("--mono")}`, textBaseline: "middle" });
  for (let power = top; power >= bottom; power -= Math.ceil((top - bottom) / 5)) {
    label(`1e${power}`, MARGIN.left - 7, down(power), "right");
    pen.fillRect(MARGIN.left, Math.round(down(power)), right - MARGIN.left, 1);
  }
  const decade = 10 ** Math.max(0, Math.floor(Math.log10(end / 5)));
  const step = decade * [1, 2, 5, 10].find((factor) => end / (factor * decade) <= 5);
  for (let x = 0; x <= end; x += step) {
    label(step >= 1000 && x ? `${x / 1000}k` : x, across(x), floor + 13, "center");
    pen.fillRect(Math.round(across(x)), MARGIN.top, 1, floor - MARGIN.top);
  }
  return (x, y) => [across(x), down(Math.log10(y))];
}

/** A line through `middle`, in a band from `low` to `high`. */
function drawTrace(id, colour, { caption, end, x, middle, low = middle, high = middle }) {
  const sheet = open(id, caption);
  const { pen } = sheet;
  const positive = middle.filter((value) => value > 0);
  if (!positive.length) {
    Object.assign(pen, { fillStyle: style("--dim"), font: style("font"), textAlign: "center" });
    pen.fillText("Nothing to plot", sheet.width / 2, sheet.height / 2);
    return;
  }
  const place = drawAxes(sheet, end, Math.min(...positive), Math.max(...high));
  const points = (values) => values.map((value, i) => place(x[i], value));
  const path = (corners) => corners.reduce((line, corner) => (line.lineTo(...corner), line), new Path2D());
  Object.assign(pen, { fillStyle: `${colour}38`, strokeStyle: colour, lineWidth: 1.5, lineJoin: "round" });
  pen.fill(path([...points(high), ...points(low).reverse()]));
  pen.stroke(path(points(middle)));
  pen.fillStyle = colour;
  pen.fillRect(...points(middle).at(-1).map((value) => value - 2), 4, 4);
}

function draw() {
  if (!view || !byId("readings").clientWidth) return;
  drawSampling();
  drawTrace("readings", style("--trace"), view.readings);
  drawTrace("convergence", style("--accent"), {
    caption: "change by iteration",
    end: Math.max(5, view.changes.length),
    x: view.changes.map((_, i) => i + 1),
    middle: view.changes,
  });
}

export function showPlots(next) {
  view = next;
  draw();
}

new ResizeObserver(draw).observe(byId("readings"));
