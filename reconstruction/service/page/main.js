// Ties the page together: starts jobs, and keeps the lists and the chosen job up to date.
import * as api from "./api.js";
import { showCourses } from "./courses.js";
import { byId, digits, lamp } from "./dom.js";
import { isActive, showAdvice, showAlert, showIdentity, showJob, showList, stateOf } from "./panels.js";
import { showPlots } from "./plots.js";
import { buildSettings, fillSettings, jobForm, namedFiles, openNamed, showApplying, showSettings } from "./settings.js";
import { sortFiles } from "./uploads.js";
import { resetView, showImages } from "./viewer.js";

const JOB_POLL_MS = 60;
const LIST_POLL_MS = 1000;

let chosen = { id: "" }; // replaced on every choice, so that late answers about another job are dropped
let slice = null;
let pixel = null; // the one whose time course or spectrum is plotted
let uploads = 0;
let rerun = null; // a job that takes over the screens as they are, so that settings can be compared

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const isPressed = (id) => byId(id).ariaPressed === "true";
const size = (bytes) => (bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${digits(bytes / 1e6)} MB`);
const alerting = (action) => (...values) => action(...values).catch((error) => showAlert(error.message));

async function refreshJob(mine) {
  const job = await api.get(`jobs/${mine.id}`);
  const wanted = JSON.stringify([job.status, job.result?.measured, slice, pixel, isPressed("colour")]);
  const view = job.result && wanted !== mine.shown ? await api.getView(job.id, slice, isPressed("colour")) : null;
  const [asked, place] = [pixel, new URLSearchParams({ ...pixel, slice: view?.slice })];
  const courses = view && asked ? await api.get(`jobs/${job.id}/pixel?${place}`) : [];
  const messages = JSON.stringify([job.error, job.result?.warnings]);
  const hasMessages = job.error || job.result?.warnings.length;
  const advice = hasMessages && messages !== mine.messages ? await api.get(`jobs/${job.id}/advice`) : [];
  if (mine !== chosen) return;
  if (!mine.job) showSettings(job.options);
  if (view || (!mine.job && !mine.pictured) || job.error) showApplying(view);
  if (messages !== mine.messages) {
    showAdvice(advice, Boolean(job.error), runAgainWith);
    openNamed(advice.map(({ text }) => text).join(" "));
  }
  if (mine.job?.status !== job.status) refreshLists();
  const changed = view || JSON.stringify(job) !== JSON.stringify(mine.job);
  Object.assign(mine, { job, messages, shown: wanted });
  if (view) mine.pictured = true;
  else if (!job.result && !isActive(job)) mine.pictured = false;
  if (changed) showJob(job, mine.pictured);
  if (view) {
    showImages({ ...view, slice: slice ?? view.slice });
    showCourses(courses, asked);
    showPlots(view);
    showIdentity(view.identity);
  }
  if (view && isPressed("play")) nextSlice();
  mine.stale ||= isActive(job);
}

/** Playing asks for a frame when the last one is on the screen, so it never runs ahead of the server. */
function nextSlice() {
  const { valueAsNumber, step, max } = byId("slice");
  slice = valueAsNumber < Number(max) ? valueAsNumber + Number(step) : 0;
  chosen.stale = true;
}

async function watchChosen() {
  const id = /^#[0-9a-f]+$/.test(location.hash) ? location.hash.slice(1) : "";
  const mine = (chosen = { id, stale: true, pictured: id === rerun && Boolean(chosen.pictured) });
  pixel = null;
  if (!mine.pictured) {
    slice = null;
    byId("play").ariaPressed = false;
    resetView();
  }
  showAdvice([]);
  if (!id) showJob(null, false);
  while (id && mine === chosen) {
    const pause = sleep(JOB_POLL_MS);
    if (mine.stale) {
      mine.stale = false;
      await refreshJob(mine).catch(async (error) => {
        if (error.status === 404 && mine === chosen) location.hash = "";
        if (error.status === 422) slice = pixel = null; // a rerun can have fewer frames
        mine.stale = true; // the server may be restarting, and its jobs survive that
        await sleep(LIST_POLL_MS);
      });
    }
    await pause;
  }
}

const start = alerting(async (...source) => {
  showAlert("");
  const { id } = await api.post("jobs", jobForm(...source));
  rerun = source[0][0] === "job" ? id : null;
  location.hash = id;
});

/** Each recording becomes a job, and the first is shown. One that is refused does not stop the others. */
async function upload(files) {
  const { recordings, companions } = sortFiles([...files], namedFiles());
  const forms = recordings.map(({ file, extra }) => jobForm(["file", file], ...extra.map((other) => ["extra", other])));
  const [ids, refusals] = [[], []];
  showAlert("");
  uploads++;
  lamp(byId("link"), "uploading");
  for (const form of forms) {
    await api.post("jobs", form).then(
      ({ id }) => ids.push(id),
      (error) => refusals.push(`${form.get("file").name}: ${error.message}`),
    );
  }
  uploads--;
  const names = companions.map(({ name }) => name).join(", ");
  const remark = names && `No job was made of ${names}. To use such a file with the recording, type its name under More options; to reconstruct it, choose it alone.`;
  showAlert([...refusals, remark].filter(Boolean).join("\n"), refusals.length > 0);
  rerun = null;
  if (ids.length) location.hash = ids[0];
}

function runAgainWith(options) {
  fillSettings(options);
  start(["job", chosen.id]);
}

async function refreshLists() {
  const answers = await Promise.all([api.get("jobs?limit=100"), api.get("scans")]).catch(() => null);
  lamp(byId("link"), !answers ? "offline" : uploads ? "uploading" : "connected");
  if (!answers) return;
  const [jobs, scans] = answers;
  const jobRow = (job) => ({ key: job.id, label: job.name, detail: [job.options.prior, job.options.weight].join(" ").trim(), state: stateOf(job), current: job.id === chosen.id });
  const scanRow = ({ name, bytes, job }) => ({ key: name, label: name, ...(job ? { state: "live" } : { detail: size(bytes) }), job });
  showList("jobs", jobs.map(jobRow), "None yet.", (id) => (location.hash = id));
  showList("scans", scans.map(scanRow), "None. The server lists the folder given as --scans.", (name) => {
    const { job } = scans.find((scan) => scan.name === name);
    if (job) location.hash = job;
    else start(["scan", name]);
  });
}

function connectControls() {
  const jobPath = () => `jobs/${chosen.id}`;
  byId("choose").onclick = () => byId("files").click();
  byId("files").onchange = ({ target }) => upload(target.files).then(() => (target.value = ""));
  byId("alert").lastChild.onclick = () => showAlert("");
  byId("cancel").onclick = alerting(() => api.post(`${jobPath()}/cancel`));
  let doomed = null;
  byId("delete").onclick = () => {
    doomed = jobPath();
    byId("doomed").textContent = chosen.job.name;
    Object.assign(byId("confirm"), { returnValue: "" }).showModal();
  };
  byId("confirm").onclose = alerting(async () => {
    if (byId("confirm").returnValue !== "delete") return;
    await api.remove(doomed);
    location.hash = "";
    await refreshLists();
  });
  byId("slice").oninput = ({ target }) => {
    slice = target.valueAsNumber;
    chosen.stale = true;
  };
  for (const id of ["play", "colour"]) {
    byId(id).onclick = () => {
      byId(id).ariaPressed = !isPressed(id);
      if (isPressed("play")) nextSlice();
      chosen.stale = true;
    };
  }
  const choosePixel = ({ detail }) => {
    pixel = detail || null;
    chosen.stale = true;
  };
  byId("display").addEventListener("pixel", choosePixel);
  byId("reset").addEventListener("click", () => choosePixel({}));
  byId("settings").onsubmit = (event) => {
    event.preventDefault();
    start(["job", chosen.id]);
  };
  for (const button of byId("downloads").children) {
    const name = () => `${chosen.job.name.replace(/\.\w+$/, "")}-image.${button.value}`;
    const isColour = () => !byId("colour").hidden && isPressed("colour");
    const query = () => (button.value === "png" && !isColour() ? `?slice=${byId("slice").value}` : "");
    button.onclick = alerting(() => api.download(`${jobPath()}/image.${button.value}${query()}`, name()));
  }
  document.querySelector(".skip").onclick = (event) => {
    event.preventDefault(); // the address holds the chosen job
    byId("stage").focus();
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop") upload(event.dataTransfer.files);
    });
  }
}

async function run() {
  connectControls();
  const [openapi, presets] = await Promise.all([api.get("openapi.json"), api.get("presets")]);
  buildSettings(openapi);
  const simulate = (name) => start(["preset", name]);
  showList("presets", presets.map(({ name, summary }) => ({ key: name, label: name, about: summary })), "None.", simulate);
  Object.assign(byId("try"), { hidden: !presets.length, onclick: () => simulate(presets[0].name) });
  addEventListener("hashchange", watchChosen);
  watchChosen();
  for (;;) {
    await refreshLists();
    await sleep(LIST_POLL_MS);
  }
}

alerting(run)();
