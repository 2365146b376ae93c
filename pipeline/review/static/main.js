// Switches between the views, and keeps them up to date with the server's status.

import * as api from "./api.js";
import { byId } from "./dom.js";
import { Grid } from "./grid.js";
import { Search, Suspects } from "./lists.js";
import { OneByOne } from "./one-by-one.js";
import * as progress from "./progress.js";

const VIEWS = { "#label": OneByOne, "#sure": Grid, "#suspects": Suspects, "#labels": Search };
const POLL_MILLISECONDS = 1000;
const made = {};
let status;
let view;
let polling;

function route() {
  const usual = status.files.total ? "#label" : "#labels";
  const name = location.hash in VIEWS ? location.hash : usual;
  for (const link of document.querySelectorAll("nav a"))
    link.ariaCurrent = link.hash === name ? "page" : null;
  view = made[name] ??= new VIEWS[name](status);
  byId("view").replaceChildren(view.element);
  api.showError(null);
  view.enter();
}

async function poll() {
  try {
    status = await api.get("status");
    api.showError(status.problem, "problem");
    progress.show(status);
    if (view) view.update(status);
    else route();
  } catch (error) {
    api.showError(error.message, "problem");
  }
}

/** One request at a time, however fast the answers come. */
const refresh = () => (polling ??= poll().finally(() => (polling = null)));

progress.connect(refresh);
addEventListener("hashchange", () => status && route());
addEventListener("keydown", (event) => view?.onKey?.(event));
addEventListener("labels-changed", refresh);
setInterval(() => document.hidden || refresh(), POLL_MILLISECONDS);
refresh();
