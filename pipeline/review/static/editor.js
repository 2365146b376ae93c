// An item's text box, or a photograph's boxes for each of its fields.

import { button, html } from "./dom.js";
import { TextBox } from "./text-box.js";

export class Editor {
  /** `fields` are the workspace's. `onEnter` is called for Enter in any box. */
  constructor(item, fields, onEnter) {
    this.isPhoto = item.kind === "photo";
    this.groups = new Map();
    this.element = html("div", { class: "stack" });
    const value = item.label ?? item.proposal;
    for (const name of this.isPhoto ? fields : [""]) {
      const options = {
        label: name || `Text of ${item.name}`,
        doubts: item.label === null ? item.doubts.map((doubt) => doubt.index) : [],
        placeholder: this.isPhoto ? "No answer" : "Type the text",
        onEnter,
      };
      const group = { boxes: [], options, element: html("div", { class: "field" }) };
      this.groups.set(name, group);
      if (name) {
        const more = button("+ another", () => this.#add(name, "").focus(), {
          "aria-label": `Another ${name}`,
        });
        group.element.append(
          html("div", { class: "row" }, html("bdi", { class: "grow" }, name), more),
        );
      }
      const texts = this.isPhoto ? value?.[name] : [value ?? ""];
      for (const text of texts?.length ? texts : [""]) this.#add(name, text);
      this.element.append(group.element);
    }
    const [[first, { boxes }]] = this.groups;
    this.#activate(first, boxes[0]);
    this.initial = JSON.stringify(this.value);
  }

  get value() {
    if (!this.isPhoto) return this.active.value;
    const texts = (group) => group.boxes.map((box) => box.value).filter((text) => text.trim());
    return Object.fromEntries([...this.groups].map(([name, group]) => [name, texts(group)]));
  }

  set value(value) {
    for (const [name, { boxes }] of this.groups) {
      const texts = this.isPhoto ? (value[name] ?? []) : [value];
      while (boxes.length < texts.length) this.#add(name, "");
      boxes.forEach((box, n) => (box.value = texts[n] ?? ""));
    }
  }

  get isChanged() {
    return JSON.stringify(this.value) !== this.initial;
  }

  /** Puts a photograph's line into the box that had the focus last. */
  take(line, appends) {
    const text = line.texts[this.field];
    this.active.value = appends ? `${this.active.value} ${text}`.trim() : text;
    this.active.focus();
  }

  #add(name, text) {
    const group = this.groups.get(name);
    const box = new TextBox(text, group.options);
    box.input.addEventListener("focus", () => this.#activate(name, box));
    group.boxes.push(box);
    group.element.append(box.element);
    return box;
  }

  #activate(name, box) {
    Object.assign(this, { field: name, active: box });
    for (const [own, group] of this.groups) group.element.classList.toggle("active", own === name);
  }
}
