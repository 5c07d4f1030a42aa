// Requests to the server, with its token where it has one.
import { byId, element } from "./dom.js";

let login = null;

function askForToken() {
  const dialog = byId("login");
  login ??= new Promise((resolve) => {
    const field = dialog.querySelector("input");
    dialog.querySelector("p").textContent = sessionStorage.token ? "That token was refused." : "";
    dialog.onclose = () => {
      sessionStorage.token = field.value.replace(/[^!-~]/g, ""); // a header holds nothing else
      field.value = "";
      login = null;
      resolve();
    };
    dialog.showModal();
  });
  return login;
}

async function request(path, options = {}) {
  const { token } = sessionStorage;
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { ...options, headers }).catch(() => {
    throw new Error("The server does not answer. Is sparsescan serve still running?");
  });
  if (response.status === 401) {
    if (token === sessionStorage.token) await askForToken();
    return request(path, options);
  }
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail ?? response.statusText), { status: response.status });
}

export const get = async (path) => (await request(path)).json();
export const post = async (path, body) => (await request(path, { method: "POST", body })).json();
export const remove = (path) => request(path, { method: "DELETE" });

function decode({ width, height, float32 }) {
  const text = atob(float32);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return { width, height, values: new Float32Array(bytes.buffer) };
}

/** Both images of one slice (for null, the server's choice), and the plots. */
export async function getView(id, slice, colour) {
  const view = await get(`jobs/${id}/view?colour=${colour}${slice === null ? "" : `&slice=${slice}`}`);
  for (const key of ["image", "linear", "sampling"]) view[key] = decode(view[key]);
  return view;
}

export async function download(path, name) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
