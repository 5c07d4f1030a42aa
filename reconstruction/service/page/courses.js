// One pixel's values along each axis of a series: its time course, its spectrum, and so on.
import { byId, digits, element, style, surface } from "./dom.js";

const MARGIN = { left: 56, right: 24, top: 12, bottom: 24 };
const TITLES = { frame: "Time course", channel: "Spectrum" };
const MOST_LABELS = 5;

let courses = [];

function drawCourse(canvas, { values, names, at }) {
  const { pen, width, height } = surface(canvas);
  const places = typeof names[0] === "number" ? names : values.map((_, i) => i + 1);
  const [first, last] = [Math.min(...places), Math.max(...places)];
  const [low, high] = [Math.min(0, ...values), Math.max(...values)];
  const [right, floor] = [width - MARGIN.right, height - MARGIN.bottom];
  const across = (i) => MARGIN.left + ((places[i] - first) / (last - first || 1)) * (right - MARGIN.left);
  const down = (value) => floor - ((value - low) / (high - low || 1)) * (floor - MARGIN.top);
  Object.assign(pen, { font: `10px ${style("--mono")}`, textBaseline: "middle", textAlign: "right" });
  for (const value of [low, (low + high) / 2, high]) {
    Object.assign(pen, { fillStyle: style("--dim") }).fillText(digits(value), MARGIN.left - 7, down(value));
    Object.assign(pen, { fillStyle: style("--raised") }).fillRect(MARGIN.left, Math.round(down(value)), right - MARGIN.left, 1);
  }
  Object.assign(pen, { fillStyle: style("--dim"), textAlign: "center" });
  for (let i = 0; i < values.length; i += Math.ceil(values.length / MOST_LABELS)) {
    pen.fillText(typeof names[i] === "number" ? `${digits(names[i])} nm` : (names[i] ?? i + 1), across(i), floor + 13);
  }
  Object.assign(pen, { fillStyle: style("--accent"), strokeStyle: style("--trace"), lineWidth: 1.5, lineJoin: "round" });
  pen.stroke(values.reduce((line, value, i) => (line.lineTo(across(i), down(value)), line), new Path2D()));
  pen.fillRect(across(at) - 3, down(values[at]) - 3, 6, 6);
}

function draw() {
  byId("courses").querySelectorAll("canvas").forEach((canvas, i) => drawCourse(canvas, courses[i]));
}

/** While a pixel is chosen, its plots take the place of the others. */
export function showCourses(next, pixel) {
  courses = next;
  const figure = ({ axis }) => {
    const [title, where] = [TITLES[axis] ?? `By ${axis}`, `y ${pixel.y}, x ${pixel.x}`];
    const caption = element("figcaption", {}, element("b", {}, title), element("span", {}, where));
    return element("figure", {}, caption, element("canvas", { role: "img", ariaLabel: `${title} at ${where}` }));
  };
  byId("courses").replaceChildren(...courses.map(figure));
  byId("courses").hidden = !courses.length;
  byId("plots").hidden = courses.length > 0;
  draw();
}

new ResizeObserver(draw).observe(byId("courses"));
