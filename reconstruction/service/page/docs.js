// Renders the server's OpenAPI document as a reference page.
import { byId, element } from "./dom.js";

function typeOf(schema = {}) {
  if (schema.anyOf) return schema.anyOf.filter(({ type }) => type !== "null").map(typeOf).join(" | ");
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  if (schema.format === "binary") return "file";
  return schema.$ref?.split("/").pop() ?? schema.enum?.join(" | ") ?? schema.type ?? "";
}

const prose = (text = "") => text.split("`").map((part, i) => (i % 2 ? element("code", {}, part) : part));

function table(title, rows) {
  const row = (cells) => element("tr", {}, ...cells.map((text) => element("td", {}, ...prose(text))));
  return rows.length ? [element("h3", {}, title), element("table", {}, ...rows.map(row))] : [];
}

const fields = (schema) => Object.entries(schema?.properties ?? {}).map(([name, field]) => [name, typeOf(field), field.description]);
const schemaOf = (body) => Object.values(body?.content ?? {})[0]?.schema;

function operation(method, path, { description, parameters = [], requestBody, responses }) {
  return element(
    "section",
    {},
    element("h2", {}, element("span", { className: "accent" }, method.toUpperCase()), ` ${path}`),
    element("p", {}, ...prose(description)),
    ...table("Parameters", parameters.map((one) => [one.name, typeOf(one.schema), one.description])),
    ...table("Form fields", fields(schemaOf(requestBody))),
    ...table("Answers", Object.entries(responses).map(([status, one]) => [status, typeOf(schemaOf(one)), one.description])),
  );
}

const { info, paths, components } = await (await fetch("openapi.json")).json();
byId("reference").append(
  element("p", {}, info.description),
  ...Object.entries(paths).flatMap(([path, methods]) => Object.entries(methods).map(([method, one]) => operation(method, path, one))),
  ...Object.entries(components.schemas).map(([name, schema]) => element("section", {}, element("h2", {}, name), ...table("Fields", fields(schema)))),
);
