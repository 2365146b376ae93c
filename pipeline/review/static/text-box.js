// A box for one text. It wraps long lines, follows the text's direction, and marks doubts.

import { html } from "./dom.js";

export class TextBox {
  /** `doubts` are indices of the text's code points. */
  constructor(text, { label, doubts = [], placeholder, onEnter }) {
    this.original = [...text];
    this.doubts = doubts;
    const plain = {
      spellcheck: "false",
      autocapitalize: "off",
      autocomplete: "off",
      autocorrect: "off",
    };
    this.input = html("textarea", {
      rows: 1,
      dir: "auto",
      "aria-label": label,
      placeholder,
      ...plain,
    });
    this.input.value = text;
    this.mirror = html("div", { dir: "auto", "aria-hidden": "true" });
    this.element = html("div", { class: "box" }, this.mirror, this.input);
    this.input.addEventListener("input", () => this.#draw());
    this.input.addEventListener("keydown", (event) => {
      // An input method's Enter ends its composition. Safari tells so by the key code alone.
      if (event.key !== "Enter" || event.isComposing || event.keyCode === 229) return;
      event.preventDefault();
      if (event.shiftKey) this.#selectNextDoubt();
      else if (!event.repeat && !event.altKey) onEnter();
    });
    this.#draw();
  }

  get value() {
    return this.input.value.replace(/\s*[\r\n]+\s*/g, " ");
  }

  set value(text) {
    this.input.value = text;
    this.input.dispatchEvent(new Event("input", { bubbles: true }));
  }

  focus() {
    this.input.focus({ preventScroll: true });
    this.input.setSelectionRange(this.input.value.length, this.input.value.length);
  }

  insert(text) {
    this.input.focus();
    document.execCommand("insertText", false, text); // Nothing newer keeps Ctrl+Z working.
  }

  /** The doubts that are before or after the part that was edited. */
  #marked(now) {
    const old = this.original;
    const most = Math.min(old.length, now.length);
    let start = 0;
    while (start < most && old[start] === now[start]) start++;
    let end = 0;
    while (end < most - start && old.at(-1 - end) === now.at(-1 - end)) end++;
    const kept = this.doubts.filter((n) => n < start || n >= old.length - end);
    return kept.map((n) => (n < start ? n : n + now.length - old.length));
  }

  #draw() {
    const now = [...this.input.value];
    const marked = new Set(this.#marked(now));
    const parts = now.map((char, n) => (marked.has(n) ? html("mark", {}, char) : char));
    this.mirror.replaceChildren(...parts, "\u200b");
    this.mirror.normalize();
  }

  #selectNextDoubt() {
    const now = [...this.input.value];
    const spans = this.#marked(now).map((n) =>
      [n, n + 1].map((end) => now.slice(0, end).join("").length),
    );
    const next = spans.find(([start]) => start >= this.input.selectionEnd) ?? spans[0];
    if (next) this.input.setSelectionRange(...next);
  }
}
