// The settings form. Its fields come from the server's OpenAPI schema, so it offers every option of a job.
import { byId, element } from "./dom.js";

const form = byId("settings");
const SOURCES = ["file", "extra", "scan", "preset", "job"];
const SOLVING_GROUPS = ["Solver", "Series", "Coils and phase", "Checks"]; // the others say how a file is read
const edited = new Set(); // since the form last showed a job's options

const flagOf = (name) => `--${name.replaceAll("_", "-")}`;
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

function field(name, { type, enum: choices, description }) {
  const options = (choices ?? (type === "boolean" ? ["true", "false"] : [])).map((text) => new Option(text));
  const control = options.length
    ? element("select", { name }, new Option("default", ""), ...options)
    : element("input", { name, placeholder: "default", spellcheck: false });
  // The group's heading already names the instrument.
  const text = capitalised(description.replace(/^(MRI|Single-pixel( log)?|Digitiser trace): /, ""));
  const help = element("small", { id: `help-${name}` }, text);
  control.setAttribute("aria-describedby", help.id);
  return element("div", { className: "field" }, element("label", {}, capitalised(name.replaceAll("_", " ")), control), help);
}

export function buildSettings(openapi) {
  const { properties } = openapi.paths["/jobs"].post.requestBody.content["multipart/form-data"].schema;
  form.elements.prior.append(...properties.prior.enum.map((text) => new Option(text)));
  const others = Object.entries(properties).filter(([name]) => !(name in form.elements) && !SOURCES.includes(name));
  for (const group of new Set(others.map(([, schema]) => schema["x-group"]))) {
    const members = others.filter(([, schema]) => schema["x-group"] === group);
    byId("options").append(element("details", {}, element("summary", {}, group), ...members.map((member) => field(...member))));
  }
}

/** Show the fields that apply to a view's file; all of them for null. One that is filled in always shows. */
export function showApplying(view) {
  for (const group of byId("options").children) {
    const heading = group.firstChild.textContent;
    const applies = (name) =>
      SOLVING_GROUPS.includes(heading)
        ? heading !== "Coils and phase" || view.instrument === "mri"
        : view.reading_flags.includes(flagOf(name));
    for (const { name, value, parentElement } of group.querySelectorAll("[name]")) {
      parentElement.parentElement.hidden = Boolean(view?.instrument) && !value && !applies(name);
    }
    group.hidden = !group.querySelector(".field:not([hidden])");
  }
}

/** Open the groups of the fields that are filled in, or that a message names. */
export function openNamed(message) {
  for (const control of byId("options").querySelectorAll("[name]")) {
    if (control.value || new RegExp(`${flagOf(control.name)}(?![a-z-])`).test(message)) control.closest("details").open = true;
  }
}

export function fillSettings(options) {
  for (const [name, value] of Object.entries(options)) form.elements[name].value = value;
}

export function showSettings(options) {
  form.reset();
  edited.clear();
  fillSettings(options);
}

/** The names of the files that the user has just typed into fields. */
export const namedFiles = () => [...edited].map((name) => form.elements[name].value.replace(/:[^.]*$/, ""));

/** The filled fields, and the job's source as [name, value] pairs. Another scan inherits only fresh edits. */
export function jobForm(...source) {
  const body = new FormData();
  const fields = [...new FormData(form)].filter(([name]) => source[0][0] === "job" || edited.has(name));
  for (const [name, value] of [...fields, ...source]) if (value !== "") body.append(name, value);
  return body;
}

form.addEventListener("input", ({ target }) => edited.add(target.name));
