// A picture that can be zoomed, with outlines on it.

import { cropUrl, imageUrl } from "./api.js";
import { button, html, svg } from "./dom.js";

const MAX_ZOOM = 16;
const MIN_TEXT_HEIGHT = 20; // In pixels. A longer line scrolls instead of shrinking further.
const MAX_TEXT_HEIGHT = 220;

const points = (polygon) => polygon.flat().join(" ");
const side = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** The text alone, with a bar under each doubtful character. */
export function cropViewer(item) {
  const [quad] = item.polygons;
  const [width, height] = quad ? [side(quad[0], quad[1]), side(quad[0], quad[3])] : item.size;
  const bar = height / 28;
  const bars = (item.label === null ? item.doubts : []).map(({ edges: [left, right] }) =>
    svg("rect", {
      x: left,
      y: height + bar,
      width: Math.max(right - left, bar),
      height: bar,
      rx: bar / 2,
    }),
  );
  const fit = (scale) =>
    Math.min(Math.max(scale, Math.min(MIN_TEXT_HEIGHT / height, 1)), MAX_TEXT_HEIGHT / height);
  return viewer(cropUrl(item), [width, height], bars, {
    label: `Image ${item.name}`,
    fit,
    below: 2 * bar,
  });
}

/** The page, scrolled to the line. */
export function contextViewer(item) {
  const [quad] = item.polygons;
  const centre = [0, 1].map((axis) => (quad[0][axis] + quad[2][axis]) / 2);
  const fit = (_, across) =>
    Math.min(Math.max(across, 16 / side(quad[0], quad[3])), 40 / side(quad[0], quad[3]));
  const outline = svg("polygon", { points: points(quad) });
  const element = viewer(imageUrl(item), item.size, [outline], {
    label: "The line on its page",
    fit,
    centre,
  });
  element.classList.add("context");
  return element;
}

/** `onChoose` gets the line that was clicked, and whether Shift was held. */
export function photoViewer(item, onChoose) {
  const choice = (line) => {
    const [text] = Object.values(line.texts);
    const onclick = (event) => onChoose(line, event.shiftKey);
    const onkeydown = (event) => {
      if (![" ", "Enter"].includes(event.key) || event.altKey) return;
      event.preventDefault();
      onclick(event);
    };
    const control = { role: "button", tabindex: 0, "aria-label": text, onclick, onkeydown };
    return svg(
      "polygon",
      { class: "choice", points: points(line.polygon), ...control },
      svg("title", {}, text),
    );
  };
  const answers = item.polygons.map((polygon) => svg("polygon", { points: points(polygon) }));
  return viewer(imageUrl(item), item.size, [...item.lines.map(choice), ...answers], {
    label: `Photograph ${item.name}`,
  });
}

/** `fit` chooses the first scale, from those at which all of the picture and its width would fit. */
function viewer(
  href,
  [width, height],
  outlines,
  { label, fit = (scale) => scale, centre, below = 0 },
) {
  const onerror = () => stage.replaceChildren("This file has changed or is gone. Skip it.");
  const image = svg("image", { href, width, height, preserveAspectRatio: "none", onerror });
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height + below}` }, image, outlines);
  const stage = html(
    "div",
    { class: "stage", role: "group", "aria-label": label, tabindex: 0 },
    picture,
  );
  let zoom = 1;
  let scale = 0;

  function draw(anchor = [stage.clientWidth / 2, stage.clientHeight / 2]) {
    const [box, frame] = [picture, stage].map((element) => element.getBoundingClientRect());
    const fixed = scale
      ? [(frame.x + anchor[0] - box.x) / scale, (frame.y + anchor[1] - box.y) / scale]
      : centre;
    const across = (stage.offsetWidth - 42) / width;
    scale = zoom * fit(Math.min(across, (stage.offsetHeight - 24) / (height + below)), across);
    if (scale <= 0) return (scale = 0);
    picture.setAttribute("width", width * scale);
    picture.setAttribute("height", (height + below) * scale);
    if (fixed) stage.scrollTo(fixed[0] * scale - anchor[0] + 12, fixed[1] * scale - anchor[1] + 12);
  }

  function zoomBy(factor, anchor) {
    zoom = Math.min(Math.max(zoom * factor, 1 / 4), MAX_ZOOM);
    draw(anchor);
  }

  stage.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    const frame = stage.getBoundingClientRect();
    zoomBy(Math.exp(-event.deltaY / 300), [event.clientX - frame.x, event.clientY - frame.y]);
  });
  new ResizeObserver(() => draw()).observe(stage, { box: "border-box" });
  const control = (text, name, factor) =>
    button(text, () => zoomBy(factor), {
      "aria-label": name,
      title: `${name} (Ctrl and the wheel)`,
      onmousedown: (event) => event.preventDefault(), // The text box keeps the focus.
    });
  const controls = html(
    "div",
    { class: "zoom" },
    control("−", "Zoom out", 1 / 1.5),
    control("+", "Zoom in", 1.5),
  );
  return html("div", { class: "viewer" }, stage, controls);
}
