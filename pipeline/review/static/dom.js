// Building elements. Texts only ever become text nodes, so no name or label is taken for markup.

export const byId = (id) => document.getElementById(id);
export const number = (count) => count.toLocaleString("en");
export const percent = (share) => `${Math.round(100 * share)}%`;
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const html = (tag, ...rest) => fill(document.createElement(tag), ...rest);
export const svg = (tag, ...rest) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

function fill(element, attributes = {}, ...children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value || value === 0) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

export function button(text, onclick, { keys, ...attributes } = {}) {
  const hint = keys && html("kbd", {}, keys);
  return html("button", { type: "button", onclick, ...attributes }, text, hint);
}

export function emptyState(title, text, ...actions) {
  const parts = [html("h3", {}, title), html("p", {}, text), ...actions];
  return html("div", { class: "card empty" }, parts);
}

/** Screen readers announce each change, so an equal text is left alone. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
