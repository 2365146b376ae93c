// Talking to the server, and showing what went wrong.

import { byId } from "./dom.js";

export const OFFLINE =
  "The server does not answer. Your earlier answers are saved. " +
  "Run dan-pipeline review again, and open its new address.";

async function request(method, path, body) {
  const json = body && {
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const reply = await fetch(path, { method, ...json }).catch(() => null);
  if (!reply || reply.status === 403) throw new Error(OFFLINE);
  if (reply.ok) return reply;
  const { error } = await reply
    .json()
    .catch(() => ({ error: "The server failed. See its terminal." }));
  throw Object.assign(new Error(error), { status: reply.status });
}

export const get = async (path, query = {}) =>
  (await request("GET", `api/${path}?${new URLSearchParams(query)}`)).json();
export const post = async (path, body) => (await request("POST", `api/${path}`, body)).json();
export const remove = (path) => request("DELETE", `api/${path}`);

export const cropUrl = (item) => `crops/${encodeURIComponent(item.id)}`;
export const imageUrl = (item) => `images/${encodeURIComponent(item.id)}`;
export const reload = (item) => get(`items/${encodeURIComponent(item.id)}`);

/** Takes pairs of an item and its change, and gives the items as they now are. */
export async function save(changes) {
  const body = changes.map(([{ id, reading, version }, change]) => ({
    id,
    reading,
    version,
    ...change,
  }));
  try {
    return await post("answers", body);
  } catch (error) {
    if (error.status === 409) {
      for (const [item] of changes) item.version = (await reload(item)).version;
      error.message += " Save again to replace it.";
    }
    throw error;
  } finally {
    dispatchEvent(new Event("labels-changed"));
  }
}

export const asChange = (value) =>
  typeof value === "string" ? { text: value } : { answers: value };

/** Puts back what each item had before it was saved. */
export function restore(before, after) {
  const old = (item) => {
    if (item.source !== "review page") return { retract: true };
    return item.unreadable ? { unreadable: true } : asChange(item.label);
  };
  return save(before.map((item, n) => [after[n], old(item)]));
}

export async function download(path, name) {
  const href = URL.createObjectURL(await (await request("GET", path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function showError(message, id = "error") {
  Object.assign(byId(id), { textContent: message ?? "", hidden: !message });
}

/** Wraps what the user sets off. Actions run one at a time, and an error is shown. */
export function actions() {
  let busy = false;
  return (action) =>
    async (...values) => {
      if (busy) return;
      busy = true;
      try {
        await action(...values);
        showError(null);
      } catch (error) {
        showError(
          error.message === OFFLINE
            ? "That was not saved. What you typed is still here."
            : error.message,
        );
      } finally {
        busy = false;
      }
    };
}
