// The settings form. Its fields come from the server's OpenAPI schema, so it offers every option of a job.
import { byId, element } from "./dom.js";

const form = byId("settings");
const SOURCES = ["file", "extra", "scan", "preset", "job"];
const edited = new Set(); // since the form last showed a job's options

export function buildSettings(openapi) {
  const { properties } = openapi.paths["/jobs"].post.requestBody.content["multipart/form-data"].schema;
  for (const [name, { type, enum: choices, description }] of Object.entries(properties)) {
    const options = (choices ?? (type === "boolean" ? ["true", "false"] : [])).map((text) => new Option(text));
    if (name === "prior") form.elements.prior.append(...options);
    if (name in form.elements || SOURCES.includes(name)) continue;
    const control = options.length
      ? element("select", { name }, new Option("default", ""), ...options)
      : element("input", { name, placeholder: "default", spellcheck: false });
    const text = name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
    byId("options").append(element("label", { title: description }, text, control));
  }
}

export function showSettings(options) {
  form.reset();
  edited.clear();
  for (const [name, value] of Object.entries(options)) form.elements[name].value = value;
}

/** The filled fields, and the job's source as [name, value] pairs. Another scan inherits only fresh edits. */
export function jobForm(...source) {
  const body = new FormData();
  const fields = [...new FormData(form)].filter(([name]) => source[0][0] === "job" || edited.has(name));
  for (const [name, value] of [...fields, ...source]) if (value !== "") body.append(name, value);
  return body;
}

form.addEventListener("input", ({ target }) => edited.add(target.name));
