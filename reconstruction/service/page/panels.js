// The lists of presets, scans and jobs, and the text around the screens.
import { byId, digits, element, lamp } from "./dom.js";

const WAITING = {
  queued: ["Queued", "The job starts when a worker is free."],
  running: ["Reconstructing", "The images appear when the job is done."],
  live: ["Waiting for the first readings", "The image appears as soon as the instrument has measured. A first run compiles for some seconds."],
  done: ["Loading the images", ""],
  failed: ["This job failed", ""],
  cancelled: ["Stopped", "Choose Run again to reconstruct what was measured."],
};
const shownRows = new Map();

export const isActive = (job) => ["queued", "running"].includes(job.status);
export const stateOf = (job) => (job.live && job.status === "running" ? "live" : job.status);

/** Show rows {key, label, detail, state, about, current} as buttons, keeping the keyboard's place. */
export function showList(id, rows, whenEmpty, choose) {
  if (shownRows.get(id) === JSON.stringify(rows)) return;
  shownRows.set(id, JSON.stringify(rows));
  const list = byId(id);
  const focused = list.contains(document.activeElement) ? document.activeElement.value : null;
  const buttons = rows.map(({ key, label, detail, state, about, current = false }) =>
    element(
      "button",
      { value: key, title: label, ariaCurrent: current, onclick: () => choose(key) },
      element("span", { className: "label" }, label),
      detail ? element("small", {}, detail) : "",
      state ? lamp(element("span"), state) : "",
      about ? element("span", { className: "about" }, about) : "",
    ),
  );
  list.replaceChildren(...buttons.map((button) => element("li", {}, button)));
  if (!rows.length) list.append(element("li", { className: "hint" }, whenEmpty));
  buttons.find((button) => button.value === focused)?.focus({ preventScroll: true });
}

/** A job's error, or else its warnings, each with a button for every set of flags that it offers. */
export function showAdvice(advice, isError, apply) {
  const button = ({ label, options }) => element("button", { onclick: () => apply(options) }, "Run with ", element("code", {}, label));
  const warning = ({ text, offers }) => element("li", {}, element("span", {}, element("b", {}, "Warning: "), text), ...offers.map(button));
  byId("fixes").replaceChildren(...(isError ? advice.flatMap(({ offers }) => offers.map(button)) : []));
  byId("warnings").replaceChildren(...(isError ? [] : advice.map(warning)));
  byId("warnings").hidden = !byId("warnings").children.length;
}

export function showAlert(text, isFault = true) {
  byId("alert").hidden = !text;
  byId("alert").classList.toggle("fault", isFault);
  byId("alert").firstChild.textContent = text;
}

function showFigures(result) {
  const known = (value, format) => (value == null ? "–" : format(value));
  const figures = {
    Size: known(result.shape, (shape) => shape.join("×")),
    Time: known(result.seconds, (seconds) => (seconds < 1 ? `${Math.round(1e3 * seconds)} ms` : `${digits(seconds)} s`)),
    Weight: known(result.weight, digits),
    Noise: known(result.noise, digits),
    Iterations: known(result.iterations, String),
    Converged: known(result.converged, (yes) => (yes ? "yes" : "no")),
  };
  if (result.psnr_db != null) Object.assign(figures, { PSNR: `${result.psnr_db.toFixed(1)} dB`, SSIM: known(result.ssim, digits) });
  const cell = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  byId("figures").replaceChildren(...Object.entries(figures).map(cell));
  const { notes = [], choice, validation } = result;
  const remarks = [choice, validation?.text, ...notes].filter(Boolean);
  byId("notes").replaceChildren(...remarks.map((text) => element("li", {}, text)));
}

export function showIdentity(identity) {
  const lines = Object.entries(identity).map(([name, text]) => element("li", {}, `${name}: ${text}`));
  byId("device").lastChild.replaceChildren(...lines);
}

function showTitle(job) {
  const { result, progress } = job;
  byId("name").textContent = byId("name").title = job.name;
  lamp(byId("status"), stateOf(job));
  const count = (value) => value.toLocaleString("en");
  let [text, fraction] = ["", 0];
  if (result) {
    text = `${count(result.measured)} of ${count(result.planned)} measurements`;
    fraction = result.measured / result.planned;
  } else if (progress) {
    text = `part ${progress.part + 1} of ${progress.parts}, iteration ${progress.iteration + 1}`;
    fraction = progress.part / progress.parts;
  }
  byId("count").textContent = text;
  byId("progress").value = isActive(job) ? fraction : 0;
  byId("cancel").hidden = !isActive(job);
}

/** Show a job, or the empty state for null. `pictured` says whether the screens hold something of it. */
export function showJob(job, pictured) {
  byId("empty").hidden = Boolean(job);
  byId("title").hidden = byId("again").disabled = byId("delete").disabled = !job;
  byId("display").hidden = byId("device").hidden = !pictured;
  byId("waiting").hidden = !job || pictured;
  for (const button of byId("downloads").children) button.disabled = !job?.result;
  showFigures(job?.result ?? {});
  document.title = job ? `${job.name} · sparsescan` : "sparsescan";
  if (!job) return;
  showTitle(job);
  if (job.result) byId("image-label").textContent = job.result.method ?? job.result.prior;
  const [heading, text, , advice] = byId("waiting").children;
  heading.textContent = WAITING[stateOf(job)][0];
  heading.classList.toggle("bad", job.status === "failed");
  advice.hidden = !job.error?.includes(" --");
  text.textContent = job.error ?? WAITING[stateOf(job)][1];
}
