// The main view: one item at a time, from the server's queue.

import * as api from "./api.js";
import { button, counted, emptyState, html, percent } from "./dom.js";
import { Editor } from "./editor.js";
import { contextViewer, cropViewer, photoViewer } from "./viewer.js";

const AHEAD = 3;
const ORDERS = { doubt: "Most useful first", random: "At random", name: "In order" };

export class OneByOne {
  element = html("div", { class: "stack" });
  #act = api.actions();
  #item = null;
  #queue = []; // The server's next items, with their pictures loaded.
  #asked = 0; // Tells the reply to the latest request from those that it has overtaken.
  #past = []; // Each has `before`, and `after` unless it was skipped.
  #ahead = []; // Items that were left by going back, with what was typed.
  #characters = [];
  #order = sessionStorage.order ?? "doubt";

  constructor(status) {
    this.status = status;
    this.#resume();
  }

  enter() {
    this.#queue = [];
    this.editor?.active.focus();
    if (this.#item) this.#refill().catch(() => {});
  }

  /** The item that is being edited is never replaced. */
  update(status) {
    const isNewModel = status.model?.key !== this.status.model?.key;
    this.status = status;
    if (isNewModel || !this.#characters.length) this.#loadCharacters();
    if (this.#item) this.#refill().catch(() => {});
    else if (this.isStarted) this.#advance().catch(() => {});
  }

  onKey(event) {
    const key = `${event.altKey ? "Alt+" : ""}${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.key}`;
    const keys = {
      "Alt+ArrowUp": this.#back,
      "Alt+ArrowDown": this.#skip,
      "Alt+Enter": this.#unreadable,
    };
    // While there is typing to undo, Ctrl+Z is the text box's.
    const action = key === "Ctrl+z" && !this.editor?.isChanged ? this.#undo : keys[key];
    if (!action || event.isComposing) return;
    event.preventDefault();
    if (!event.repeat) action();
  }

  #accept = this.#act(() => this.#answer(api.asChange(this.editor.value)));
  #unreadable = this.#act(() => this.#item && this.#answer({ unreadable: true }));

  #skip = this.#act(async () => {
    if (!this.#item) return;
    await api.post(`skipped/${encodeURIComponent(this.#item.id)}`);
    this.#past.push({ before: this.#item });
    await this.#advance();
  });

  #back = this.#act(async () => {
    if (this.#past.length) this.#returnTo(await api.reload(this.#past.at(-1).before));
  });

  #undo = this.#act(async () => {
    const { before, after } = this.#past.at(-1) ?? {};
    if (before) this.#returnTo(after ? (await api.restore([before], [after]))[0] : before);
  });

  #bringBack = this.#act(async () => {
    await api.remove("skipped");
    await this.#advance();
  });

  #returnTo(item) {
    this.#past.pop();
    if (this.#item) this.#ahead.push({ item: this.#item, draft: this.editor.value });
    this.#show(item);
  }

  async #answer(change) {
    const [after] = await api.save([[this.#item, change]]);
    this.#past.push({ before: this.#item, after });
    if ([...JSON.stringify(change)].some((char) => char > "\x7f")) this.#loadCharacters();
    await this.#advance();
  }

  /** After a reload, the same item comes back with what was typed. */
  async #resume() {
    const { item, draft } = JSON.parse(sessionStorage.editing ?? "{}");
    this.#showEmpty();
    try {
      if (item) this.#show(await api.reload(item), draft);
    } catch {
      delete sessionStorage.editing;
    }
    if (!this.#item) await this.#advance().catch(() => {});
    this.isStarted = true;
  }

  async #advance() {
    const left = this.#item;
    if (this.#ahead.length) {
      const { item, draft } = this.#ahead.pop();
      return this.#show(item, draft);
    }
    if (!this.#queue.length) await this.#refill();
    if (this.#item !== left) return;
    if (this.#queue.length) return this.#show(this.#queue.shift());
    this.#item = this.editor = null;
    delete sessionStorage.editing;
    this.#showEmpty();
  }

  async #refill() {
    const asked = ++this.#asked;
    const shown = this.#item?.id;
    const items = await api.get("next", { order: this.#order, count: AHEAD, shown: shown ?? "" });
    if (shown !== this.#item?.id || (asked !== this.#asked && this.#queue.length)) return;
    const known = new Set(this.#queue.map((item) => item.id));
    this.#queue = items.filter((item) => !this.#ahead.some((own) => own.item.id === item.id));
    for (const item of this.#queue.filter((own) => !known.has(own.id))) {
      if (item.kind !== "photo" || item.polygons.length === 1) new Image().src = api.cropUrl(item);
      if (item.kind !== "crop") new Image().src = api.imageUrl(item);
    }
  }

  async #loadCharacters() {
    if (this.loadedAt > Date.now() - 2000) return;
    this.loadedAt = Date.now();
    this.#characters = await api.get("characters").catch(() => []);
    this.palette?.replaceChildren(...this.#characterButtons());
  }

  #characterButtons() {
    const onmousedown = (event) => event.preventDefault();
    return this.#characters.map((char) => {
      const face = /\p{M}/u.test(char) ? `◌${char}` : char;
      const code = `U+${char.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
      return button(face, () => this.editor.active.insert(char), { title: code, onmousedown });
    });
  }

  #show(item, draft) {
    const editor = new Editor(item, this.status.fields, this.#accept);
    Object.assign(this, { editor, emptyKind: null });
    this.#item = item;
    this.#queue = this.#queue.filter((own) => own.id !== item.id);
    if (draft !== undefined) editor.value = draft;
    const remember = () =>
      (sessionStorage.editing = JSON.stringify({ item: { id: item.id }, draft: editor.value }));
    editor.element.addEventListener("input", remember);
    remember();
    const viewers =
      item.kind === "photo"
        ? [photoViewer(item, (line, appends) => editor.take(line, appends))]
        : [item.kind === "line" && contextViewer(item), cropViewer(item)];
    const closeUp =
      item.kind === "photo" &&
      item.polygons.length === 1 &&
      html("img", {
        class: "close-up",
        src: api.cropUrl(item),
        alt: "The model's answer, enlarged",
      });
    this.palette = html("div", {
      class: "characters",
      role: "group",
      "aria-label": "Insert a character",
    });
    this.palette.append(...this.#characterButtons());
    const work = html(
      "div",
      { class: "work stack" },
      viewers,
      html("div", { class: "stack" }, closeUp, editor.element, this.palette),
    );
    this.element.replaceChildren(
      html(
        "div",
        { class: `card stack ${item.kind}` },
        this.#heading(item),
        work,
        this.#buttons(item),
      ),
    );
    editor.active.focus();
    this.#refill().catch(() => {});
  }

  #heading(item) {
    const onchange = (event) => {
      this.#order = sessionStorage.order = event.target.value;
      this.enter();
    };
    const options = Object.entries(ORDERS).map(([value, text]) =>
      html("option", { value, selected: value === this.#order }, text),
    );
    const saved = item.unreadable ? "Saved as unreadable" : item.label !== null && "Saved";
    const sure = item.confidence !== null && `${percent(item.confidence)} sure`;
    const badges = [item.random && "Random check", saved || sure].filter(Boolean);
    return html(
      "div",
      { class: "row" },
      html("span", { class: "grow muted" }, html("bdi", { id: "name" }, item.name)),
      badges.map((text) => html("span", { class: "badge" }, text)),
      html("select", { "aria-label": "Order", onchange }, options),
    );
  }

  #buttons(item) {
    const disabled = !this.#past.length;
    const hint =
      item.kind === "photo"
        ? "Click a line to take its text, or Shift-click to add it. Leave a box empty if there is no answer."
        : "Marked characters are doubtful. Shift+Enter selects the next one.";
    return [
      html(
        "div",
        { class: "row" },
        button("Accept", this.#accept, { keys: "Enter", class: "primary" }),
        button("Skip", this.#skip, { keys: "Alt ↓" }),
        button("Unreadable", this.#unreadable, { keys: "Alt Enter" }),
        button("Back", this.#back, { keys: "Alt ↑", disabled }),
        button("Undo", this.#undo, { keys: "Ctrl Z", disabled }),
      ),
      html("p", { class: "muted" }, hint),
    ];
  }

  #showEmpty() {
    const { files, skipped, left } = this.status;
    const back = this.#past.length > 0 && button("Back", this.#back, { keys: "Alt ↑" });
    const states = {
      none: [
        "This workspace has no unlabelled images",
        "Give some with init --unlabelled. You can still correct its labels, under Suspects and All labels.",
      ],
      reading: ["Reading your images…", "The first one will appear in a moment."],
      skipped: [
        `Only ${counted(skipped, "skipped image")} left`,
        "Look at them again, or download your results.",
        button("Show them again", this.#bringBack, { class: "primary" }),
        back,
      ],
      nothing: ["No text was found", "The CSV says what is wrong with each file."],
      done: [
        "Everything is labelled",
        "Download your results, or train once more on all the labels.",
        back,
      ],
    };
    const isReading = files.read < files.total || (left > skipped && !this.#past.length);
    const hasLabels = this.status.labelled || this.#past.length || files.unusable < files.total;
    const kind = !files.total
      ? "none"
      : isReading
        ? "reading"
        : skipped
          ? "skipped"
          : hasLabels
            ? "done"
            : "nothing";
    if (this.emptyKind !== `${kind} ${skipped}`)
      this.element.replaceChildren(emptyState(...states[kind]));
    this.emptyKind = `${kind} ${skipped}`;
  }
}
