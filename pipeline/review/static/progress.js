// The side panel: counts, the estimate of accuracy, the training and the downloads.

import * as api from "./api.js";
import { byId, counted, html, number, percent, setText, svg } from "./dom.js";

const say = (id, text) => setText(byId(id), text || "");
let latest;

export function connect(refresh) {
  const act = api.actions();
  byId("train").onclick = act(async () => {
    await (latest.training.state === "running" ? api.remove("training") : api.post("training"));
    await refresh();
  });
  byId("download-table").onclick = act(() => api.download("texts.csv", `${latest.workspace}.csv`));
  byId("download-pages").onclick = act(() =>
    api.download("pages.zip", `${latest.workspace}-pages.zip`),
  );
}

export function show(status) {
  const isSame = JSON.stringify(status.estimates) === JSON.stringify(latest?.estimates);
  latest = status;
  document.title = `${status.workspace} · Review`;
  say("workspace", status.workspace);
  showCounts(status);
  if (!isSame) showEstimates(status.estimates);
  showBasis(status.estimates.at(-1), status.model);
  say("advice", status.estimates.length > 0 && status.advice);
  showTraining(status);
}

function showCounts({ files, labelled, left, conventions, kind }) {
  const waiting = files.total - files.read;
  say("labelled", number(labelled));
  say(
    "left",
    files.total ? `checked, ${number(left + (kind === "line" ? 0 : waiting))} to go` : "checked",
  );
  const reading =
    files.fresh < files.total &&
    `The model has read ${number(files.fresh)} of ${counted(files.total, "file")}.`;
  const unusable =
    files.unusable && `${counted(files.unusable, "file")} cannot be read; the CSV says why.`;
  say("reading", [reading, unusable].filter(Boolean).join(" "));
  say("conventions", conventions.length > 0 && `Following your style: ${conventions.join(", ")}.`);
  say("download-note", waiting && `${counted(waiting, "file")} would have no text yet.`);
  byId("accuracy-section").hidden = !files.total;
  byId("download-pages").hidden = kind !== "line";
  byId("download-pages").disabled = !labelled;
}

function showEstimates(estimates) {
  const last = estimates.at(-1);
  const range = last && html("span", {}, ` likely ${percent(last.low)} to ${percent(last.high)}`);
  byId("accuracy").replaceChildren(
    ...(last ? [html("strong", {}, percent(last.accuracy)), range] : []),
  );
  byId("chart").replaceChildren(...(estimates.length > 1 ? [chart(estimates.slice(-7))] : []));
}

function showBasis(last, model) {
  const checks = last && counted(last.n, "random check");
  let basis = `From ${checks} that the model has not learnt.`;
  if (!last) basis = "Every fifth image is a random check. An estimate appears after five of them.";
  else if (last.model !== model?.key) basis = `For the previous model, from ${checks}.`;
  say("basis", basis);
}

function chart(estimates) {
  const floor = Math.min(Math.floor(4 * Math.min(...estimates.map((own) => own.low))) / 4, 0.75);
  const x = (n) => 56 + (n * 176) / (estimates.length - 1);
  const y = (share) => 86 - (78 * (share - floor)) / (1 - floor);
  const rules = [floor, 1].flatMap((share) => [
    svg("line", { class: "rule", x1: 38, x2: 250, y1: y(share), y2: y(share) }),
    svg("text", { x: 33, y: y(share) + 4, "text-anchor": "end" }, percent(share)),
  ]);
  const marks = estimates.flatMap((own, n) => [
    svg("line", { class: "interval", x1: x(n), x2: x(n), y1: y(own.low), y2: y(own.high) }),
    svg("circle", { cx: x(n), cy: y(own.accuracy), r: 3.5 }),
    svg("text", { x: x(n), y: 102, "text-anchor": "middle" }, number(own.labels)),
  ]);
  const line = svg("polyline", {
    points: estimates.flatMap((own, n) => [x(n), y(own.accuracy)]).join(" "),
  });
  const axis = svg("text", { x: 144, y: 117, "text-anchor": "middle" }, "labels learnt");
  const described = estimates.map(
    (own) => `${percent(own.accuracy)} with ${counted(own.labels, "label")}`,
  );
  const attributes = {
    class: "chart",
    viewBox: "0 0 252 122",
    role: "img",
    "aria-label": `Accuracy: ${described.join(", ")}`,
  };
  return svg("svg", attributes, rules, line, marks, axis);
}

function showTraining({ model, training }) {
  const { state, step, share, error, log, due_in: dueIn } = training;
  const isBusy = state === "running" || state === "stopping";
  say(
    "model",
    model &&
      (model.labels
        ? `It has learnt ${counted(model.labels, "label")}.`
        : "It has not learnt your labels yet."),
  );
  const states = {
    running: `${step}…`,
    stopping: "Stopping…",
    done: "The training has finished.",
    failed: `The training failed. ${error}`,
  };
  say("training", states[state]);
  byId("training").classList.toggle("failed", state === "failed");
  byId("training-bar").hidden = !isBusy;
  if (share === null) byId("training-bar").removeAttribute("value");
  else byId("training-bar").value = share;
  const due =
    dueIn === null
      ? ""
      : ` It trains by itself after ${dueIn ? `${number(dueIn)} more` : "your next answer"}.`;
  say("due", isBusy ? "You can keep labelling." : `${counted(training.new, "new label")}.${due}`);
  byId("log-box").hidden = !log;
  say("log", log);
  say("train", isBusy ? "Stop training" : "Train now");
  byId("train").disabled = state === "stopping";
}
