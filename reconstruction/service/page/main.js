// Ties the page together: starts jobs, and keeps the lists and the chosen job up to date.
import * as api from "./api.js";
import { showCourses } from "./courses.js";
import { byId, digits, lamp } from "./dom.js";
import { isActive, showAlert, showIdentity, showJob, showList, stateOf } from "./panels.js";
import { showPlots } from "./plots.js";
import { buildSettings, jobForm, showSettings } from "./settings.js";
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
  if (mine !== chosen) return;
  if (!mine.job) showSettings(job.options);
  if (mine.job?.status !== job.status) refreshLists();
  const changed = view || JSON.stringify(job) !== JSON.stringify(mine.job);
  Object.assign(mine, { job, shown: wanted });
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

/** Of several files, the recording is the largest that does not look like a companion. */
async function upload(files) {
  const companion = (file) => /\.(hdr|toml)$|mask|traj|pattern/i.test(file.name);
  const [file, ...extra] = [...files].sort((a, b) => companion(a) - companion(b) || b.size - a.size);
  if (!file) return;
  uploads++;
  lamp(byId("link"), "uploading");
  await start(["file", file], ...extra.map((other) => ["extra", other]));
  uploads--;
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
  byId("delete").onclick = alerting(async () => {
    await api.remove(jobPath());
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
  showList("presets", presets.map(({ name, summary }) => ({ key: name, label: name, title: summary })), "None.", simulate);
  Object.assign(byId("try"), { hidden: !presets.length, onclick: () => simulate(presets[0].name) });
  addEventListener("hashchange", watchChosen);
  watchChosen();
  for (;;) {
    await refreshLists();
    await sleep(LIST_POLL_MS);
  }
}

alerting(run)();
