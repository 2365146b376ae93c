// Lists of labels that can be edited: the audit's suspects, and a search of all labels.

import * as api from "./api.js";
import { button, counted, emptyState, html } from "./dom.js";
import { Editor } from "./editor.js";

const asText = (value) =>
  typeof value === "string" ? value : Object.values(value).flat().join(" | ");

class List {
  summary = html("p", { class: "muted", role: "status" });
  rows = html("div", { class: "stack" });
  #more = button("Show more", () => this.load(this.rows.children.length));
  #asked = 0;

  constructor(status, ...above) {
    this.status = status;
    this.element = html("div", { class: "stack" }, above, this.summary, this.rows, this.#more);
  }

  enter() {
    this.load();
  }

  update(status) {
    this.status = status;
    if (this.total === 0) this.load();
  }

  async load(start = 0) {
    const asked = ++this.#asked;
    try {
      const { total, items } = await this.fetch(start);
      if (asked !== this.#asked) return;
      if (!start) this.rows.replaceChildren();
      this.rows.append(...items.map((item) => this.#row(item)));
      this.#more.hidden = this.rows.children.length >= total;
      this.summary.textContent = total ? this.describe(total) : "";
      if (!(this.total = total)) this.rows.append(emptyState(...this.empty()));
    } catch (error) {
      api.showError(error.message);
    }
  }

  /** `before` is the item as it was, once it has been changed here. */
  #row(item, before) {
    const act = api.actions();
    const show = (...state) => {
      const row = this.#row(...state);
      element.replaceWith(row);
      return row;
    };
    const change = (made) =>
      act(async () => {
        const row = show((await api.save([[item, made()]]))[0], item);
        (row.nextElementSibling ?? row).querySelector("textarea").focus();
      });
    const save = change(() => api.asChange(editor.value));
    const undo = act(async () =>
      show((await api.restore([before], [item]))[0])
        .querySelector("textarea")
        .focus(),
    );
    const editor = new Editor(
      item.unreadable ? { ...item, proposal: null } : item,
      this.status.fields,
      save,
    );
    const reading = this.readings?.get(item.id) ?? item.proposal;
    const differs = reading && asText(reading) && asText(reading) !== asText(item.label ?? "");
    const take =
      differs &&
      button(
        ["Use ", html("bdi", {}, `“${asText(reading)}”`)],
        change(() => api.asChange(reading)),
        { title: "The model's reading" },
      );
    const state = item.unreadable ? "Unreadable" : before ? "Saved" : item.version && "Checked";
    const element = html(
      "div",
      { class: "card stack cell entry" },
      html(
        "a",
        { href: api.imageUrl(item), target: "_blank" },
        html("img", { src: api.cropUrl(item), alt: `Image ${item.name}`, loading: "lazy" }),
      ),
      editor.element,
      html(
        "div",
        { class: "row muted" },
        html("span", { class: "grow" }, html("bdi", {}, item.name)),
        state && html("span", { class: "badge" }, state),
      ),
      html(
        "div",
        { class: "row" },
        button("Save", save, { keys: "Enter" }),
        take,
        button(
          "Unreadable",
          change(() => ({ unreadable: true })),
        ),
        before && button("Undo", undo),
      ),
    );
    return element;
  }
}

export class Suspects extends List {
  readings = new Map();

  async fetch(start) {
    const found = await api.get("suspects", { start });
    for (const item of found.items) this.readings.set(item.id, item.reading);
    return found;
  }

  describe(total) {
    return `The model disagrees with ${counted(total, "training label")}. The likeliest errors come first.`;
  }

  empty() {
    if (this.status.has_audit)
      return [
        "No suspicious labels",
        "After each training, the labels that the model disagrees with appear here.",
      ];
    return [
      "The audit is off",
      "Set audit.enabled to true in params.yaml, and train. The labels in your files that are probably wrong will appear here.",
    ];
  }
}

export class Search extends List {
  constructor(status) {
    const input = html("input", {
      type: "search",
      dir: "auto",
      placeholder: "Search labels and file names",
      "aria-label": "Search labels and file names",
    });
    super(status, html("div", { class: "row", role: "search" }, input));
    this.input = input;
    input.addEventListener("input", () => this.load());
  }

  enter() {
    super.enter();
    this.input.focus();
  }

  fetch(start) {
    return api.get("labels", { search: this.input.value, start });
  }

  describe(total) {
    return counted(total, "label");
  }

  empty() {
    if (this.input.value)
      return ["Nothing matches", "Try a shorter part of a label or of a file's name."];
    return [
      "No labels yet",
      "Your answers appear here, and so do the labels in your own files after the first training.",
    ];
  }
}
