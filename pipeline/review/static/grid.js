// Confirming many sure readings at once.

import * as api from "./api.js";
import { button, counted, emptyState, html } from "./dom.js";
import { Editor } from "./editor.js";

const COUNTS = { crop: 24, line: 10, photo: 12 };

export class Grid {
  element = html("div", { class: "stack" });
  #act = api.actions();
  #cells = [];
  #last = null;

  constructor(status) {
    this.status = status;
  }

  enter = this.#act(() => this.#cells.some((cell) => cell.editor.isChanged) || this.#load());

  update(status) {
    this.status = status;
    if (!this.#cells.length) this.#load().catch(() => {});
  }

  onKey(event) {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || event.isComposing) return;
    event.preventDefault();
    if (!event.repeat) this.#confirm();
  }

  #confirm = this.#act(async () => {
    const chosen = this.#cells.filter((cell) => cell.tick.checked);
    if (chosen.length) {
      const after = await api.save(
        chosen.map(({ item, editor }) => [item, api.asChange(editor.value)]),
      );
      this.#last = [chosen.map((cell) => cell.item), after];
    }
    for (const { item } of this.#cells.filter((cell) => !cell.tick.checked)) {
      await api.post(`skipped/${encodeURIComponent(item.id)}`);
    }
    await this.#load();
  });

  #undo = this.#act(async () => {
    await api.restore(...this.#last);
    this.#last = null;
    await this.#load();
  });

  async #load() {
    const items = await api.get("sure", { count: COUNTS[this.status.kind] });
    const undo = this.#last && button(`Undo the last ${this.#last[0].length}`, this.#undo);
    const wasEmpty =
      !this.#cells.length && this.element.firstChild && this.shownLast === this.#last;
    this.shownLast = this.#last;
    this.#cells = items.map((item, n) => this.#cell(item, n));
    if (!items.length) {
      const text =
        "Readings that the model is at least 90% sure of appear here. There will be more once it has learnt from your labels.";
      if (!wasEmpty)
        this.element.replaceChildren(emptyState("No sure readings are waiting", text, undo));
      return;
    }
    this.confirm = button("", this.#confirm, { class: "primary" });
    this.#count();
    const help = html(
      "p",
      { class: "grow muted" },
      "Correct what is wrong, and untick what you are unsure of.",
    );
    const cells = html(
      "div",
      { class: `grid ${this.status.kind}` },
      this.#cells.map((cell) => cell.element),
    );
    this.element.replaceChildren(html("div", { class: "row" }, help, undo, this.confirm), cells);
    this.#cells[0].editor.active.focus();
    scrollTo(0, 0);
  }

  #count() {
    const count = this.#cells.filter((cell) => cell.tick.checked).length;
    this.confirm.replaceChildren(
      `Confirm ${counted(count, "reading")}`,
      html("kbd", {}, "Ctrl Enter"),
    );
  }

  #cell(item, position) {
    const next = () => (this.#cells[position + 1]?.editor.active ?? this.confirm).focus();
    const editor = new Editor(item, this.status.fields, next);
    const onchange = () => {
      element.classList.toggle("off", !tick.checked);
      this.#count();
    };
    const tick = html("input", {
      type: "checkbox",
      checked: true,
      "aria-label": `Confirm ${item.name}`,
      onchange,
    });
    const name = html(
      "label",
      { class: "row muted" },
      tick,
      html("bdi", { class: "grow" }, item.name),
    );
    const image = html("img", { src: api.cropUrl(item), alt: `Image ${item.name}` });
    const element = html("div", { class: "card stack cell" }, image, editor.element, name);
    return { item, editor, tick, element };
  }
}
