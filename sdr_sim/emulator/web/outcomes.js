// How each train fared, the alert for a violation, and the result at the end.

import { byId, clock, html, show, words } from "./dom.js";

const TONES = { warned: "good", cautioned: "warn", not_arrived: "quiet" };

const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function outcomeText(one) {
  const parts = [words(one.outcome), one.gates && `gates ${one.gates}`, one.on_road && "on the road"];
  return parts.filter(Boolean).join(", ");
}

const arrivalRow = (one) =>
  html(
    "tr",
    { class: one.violation ? "violation" : "" },
    html("td", { class: "name", title: one.name }, one.name),
    html("td", {}, one.arrival_s === null ? "" : clock(one.arrival_s)),
    html("td", {}, one.speed ?? ""),
    html("td", {}, one.warning_s === null ? "" : `${one.warning_s.toFixed(1)} s`),
    html("td", { class: one.violation ? "bad" : TONES[one.outcome] ?? "" }, outcomeText(one)),
  );

function violationText([count, latest, minimumS]) {
  if (!latest) return [];
  const red = `${latest.warning_s.toFixed(1)} s of red`;
  let why = `with ${red}; the minimum is ${minimumS} s`;
  if (latest.warning_s >= minimumS) why = "and red ended while it was on the road";
  if (latest.outcome === "warned") why = `with the gates ${latest.gates}`;
  return [
    html("strong", {}, count === 1 ? "Violation" : `${count} violations`),
    ` ${count === 1 ? "Train" : "The latest: train"} ${latest.name} reached the road at ${clock(latest.arrival_s)} ${why}.`,
  ];
}

export function drawArrivals(state) {
  const { arrivals, violations } = state;
  const tally = Object.entries(state.outcomes).map(([outcome, count]) => `${count} ${outcome}`);
  byId("tally").textContent = [`${state.minimum_warning_s} s of red is the minimum`, ...tally].join(" · ");
  show(byId("arrivals"), arrivals, () =>
    arrivals.length ? arrivals.map(arrivalRow) : html("tr", {}, html("td", { class: "quiet", colspan: 5 }, "No train yet.")),
  );
  const latest = arrivals.find((one) => one.violation);
  show(byId("violation"), [violations, latest, state.minimum_warning_s], violationText);
  byId("violation").hidden = !violations;
  document.body.classList.toggle("violated", violations > 0);
  document.title = `${violations ? `⚠ ${counted(violations, "violation")}: ` : ""}${state.name} – linkstack`;
}

function resultBlock(block) {
  if (typeof block === "string") return html("p", {}, block);
  const aligned = (column) => (block.numeric[column] ? "number" : "");
  const cell = ([text, tone], column) => html("td", { class: `${tone} ${aligned(column)}` }, text);
  return html(
    "table",
    {},
    html("caption", {}, [block.title, block.note].filter(Boolean).join(": ")),
    html("tr", {}, ...block.headings.map((text, column) => html("th", { class: aligned(column) }, text))),
    ...block.rows.map((row) => html("tr", {}, ...row.map(cell))),
  );
}

export function drawResult({ violations, result }) {
  const verdict = violations ? counted(violations, "violation") : result.failed ? "a process failed" : "no violation";
  byId("verdict").textContent = `The launch has ended: ${verdict}`;
  byId("verdict").className = result.failed ? "bad" : "good";
  byId("summary").replaceChildren(...result.blocks.map(resultBlock));
  byId("result").hidden = false;
  scrollTo(0, 0);
}
