// Asks the launch for its state ten times a second, and sends it what the buttons ask for.

import { byId, clock, html, show, toneOfSilence, words } from "./dom.js";
import { drawDriver, drawSpectrogram, drawTrack, tracksOf } from "./drawings.js";
import { drawArrivals, drawResult } from "./outcomes.js";

const POLL_MS = 100;
const PROBLEM_SHOWN_MS = 6000;
const LOSSES_IN_A_ROW = 4;
const SENT_KMH = [5, 400];
const SPEEDS = [["Pause", 0], ["1×", 1], ["5×", 5], ["20×", 20], ["100×", 100]];
const STATE_TONES = { running: "good", starting: "warn", frozen: "warn", dead: "bad" };
const OUTCOME_TONES = { received: "good", collision: "warn", "on air": "quiet" };
const token = new URLSearchParams(location.search).get("token");

// Rows and buttons are made once, or a click could land on one that had just been replaced.
const updates = [];
let problemTimer;
let spectrogramOf;
let ended = false;

async function act(action) {
  let error;
  try {
    const address = `action?token=${encodeURIComponent(token)}`;
    ({ error } = await (await fetch(address, { method: "POST", body: JSON.stringify(action) })).json());
  } catch {
    error = "The launch did not answer.";
  }
  byId("problem").textContent = error ?? "";
  byId("problem").hidden = !error;
  clearTimeout(problemTimer);
  problemTimer = setTimeout(() => (byId("problem").hidden = true), PROBLEM_SHOWN_MS);
}

function button(label, action, isUseful) {
  const element = html("button", { "aria-label": `${label} ${action.name ?? ""}`.trim() }, label);
  element.onclick = () => act(action);
  updates.push((state) => (element.disabled = !token || !isUseful(state)));
  return element;
}

function cell(pick, make, attributes = {}) {
  const element = html("td", attributes);
  updates.push((state) => show(element, pick(state), make));
  return element;
}

const processCell = (of) =>
  cell(
    (state) => [of(state).state, of(state).pid],
    ([state, pid]) => [
      html("span", { class: `state ${STATE_TONES[state]}`, title: `pid ${pid}` }, state),
      html("span", { class: "pid" }, state === "dead" ? "" : pid ?? "outside"),
    ],
  );

function killButtons(name, of) {
  const ours = (state) => !of(state).external;
  return [
    button("Kill", { action: "kill", name }, (state) => ours(state) && of(state).state !== "dead"),
    button("Restart", { action: "restart", name }, ours),
  ];
}

function heardBar([link, agoS, tone, part]) {
  const bar = html("i", { class: tone });
  bar.style.setProperty("--part", `${part}%`);
  const label = html("span", { class: tone === "good" ? "quiet" : tone }, `${link} ${agoS === null ? "–" : `${agoS} s`}`);
  return html("span", { class: "heard" }, label, bar);
}

const heardOn = (device, state) =>
  (device.heard ?? []).map(({ link, ago_s }) => [
    link,
    ago_s === null ? null : Math.floor(ago_s),
    device.role === "sign" ? "quiet" : toneOfSilence(ago_s, state),
    device.role === "sign" ? 0 : Math.round((100 * (ago_s ?? state.time_s)) / state.silence_limit_s),
  ]);

const deviceRow = (name, of) =>
  html(
    "tr",
    {},
    html("td", { class: "name", title: name }, name),
    processCell(of),
    cell((state) => of(state).status ?? "", words),
    cell((state) => heardOn(of(state), state), (heard) => heard.map(heardBar)),
    html("td", { class: "buttons" }, ...killButtons(name, of)),
  );

function linkCondition(link) {
  if (link.state !== "running") return [link.state, "bad"];
  if (link.cut) return ["cut", "bad"];
  if (link.noise_db) return [`noise +${link.noise_db} dB`, "warn"];
  const latest = link.outcomes.slice(-LOSSES_IN_A_ROW);
  if (latest.length === LOSSES_IN_A_ROW && !latest.includes("received")) return ["losing frames", "warn"];
  return link.faulty ? ["faulty", "warn"] : ["up", "good"];
}

const tick = (outcome) => html("i", { class: OUTCOME_TONES[outcome] ?? "bad", title: outcome });

const linkRow = ({ name, kind }, of) =>
  html(
    "tr",
    {},
    html("td", { class: "name", title: name }, name, html("span", {}, kind === name ? "" : kind)),
    cell(
      (state) => [...linkCondition(of(state)), of(state).pid],
      ([text, tone, pid]) => html("span", { class: `state ${tone}`, title: `pid ${pid}` }, text),
    ),
    cell((state) => of(state).outcomes, (outcomes) => outcomes.map(tick), { class: "ticks" }),
    html(
      "td",
      { class: "buttons" },
      button("Cut", { action: "cut", name }, (state) => !of(state).cut),
      button("Add noise", { action: "noise", name }, () => true),
      button("Restore", { action: "restore", name }, (state) => of(state).faulty),
      ...killButtons(name, of),
    ),
  );

const frameRow = (frame) =>
  html(
    "tr",
    {},
    html("td", { class: "quiet" }, clock(frame.time_s)),
    html("td", {}, frame.link),
    html("td", { class: "name" }, frame.sender),
    html("td", {}, frame.says),
    html("td", { class: OUTCOME_TONES[frame.outcome] ?? "bad" }, frame.outcome),
    html("td", { class: "bits", title: frame.bits }, frame.bits),
  );

const eventLine = ({ time_s, name, event, detail }) =>
  html("li", {}, html("span", { class: "quiet" }, clock(time_s)), `${name} ${event}${detail && ` (${detail})`}`);

function build(first) {
  byId("name").textContent = first.name;
  byId("conditions").textContent = first.conditions;
  byId("duration").textContent = `of ${clock(first.duration_s).replace(/\.0$/, "")}`;
  for (const [label, speed] of SPEEDS) {
    const element = button(label, { action: "speed", speed }, () => true);
    updates.push((state) => element.setAttribute("aria-pressed", state.speed === speed));
    byId("speeds").append(element);
  }
  byId("devices").append(
    deviceRow(first.controller.name, (state) => state.controller),
    ...first.devices.map(({ name }, index) => deviceRow(name, (state) => state.devices[index])),
  );
  byId("links").append(...first.links.map((link, index) => linkRow(link, (state) => state.links[index])));
  byId("listen").append(...first.links.map(({ name }) => html("option", { value: name }, name)));
  byId("listen").selectedIndex = first.links.length - 1;
  byId("send-track").append(...tracksOf(first).map((track) => html("option", {}, track)));
  const perKmh = first.units.speed.per_si / 3.6;
  const [min, max] = [Math.ceil(SENT_KMH[0] * perKmh - 1e-9), Math.floor(SENT_KMH[1] * perKmh + 1e-9)];
  const value = Math.max(min, Math.round(first.line_speed_kmh * 0.75 * perKmh));
  Object.assign(byId("send-speed"), { min, max, value });
  byId("speed-unit").textContent = first.units.speed.name;
  byId("resets").append(
    ...tracksOf(first).map((track) => button(`Reset track ${track}`, { action: "reset", track }, () => true)),
  );
  byId("send").querySelector("button").disabled = !token;
  byId("send").onsubmit = (event) => {
    event.preventDefault();
    act({
      action: "train",
      track: Number(byId("send-track").value),
      direction: byId("send-direction").value,
      speed_kmh: Number((byId("send-speed").value / perKmh).toFixed(9)),
    });
  };
}

function announce(...texts) {
  byId("banner").textContent = texts.filter(Boolean).join(" ");
  byId("banner").hidden = !byId("banner").textContent;
}

function arrivalText(inS) {
  if (inS === null) return "none";
  return inS >= 0 ? `in ${inS.toFixed(1)} s` : `${(-inS).toFixed(0)} s late`;
}

function render(state) {
  if (!updates.length) build(state);
  announce(
    state.waiting_for && `Waiting for ${state.waiting_for}.`,
    state.slipped_s && `The run has lost ${state.slipped_s.toFixed(1)} s against its pace.`,
    !token && "To use the buttons, open the address that the launch printed, with its token.",
  );
  byId("time").textContent = clock(state.time_s);
  byId("arrival").textContent = arrivalText(state.arrival_in_s);
  byId("bus").textContent = `Bus: ${state.bus}`;
  drawTrack(state);
  drawDriver(state);
  drawArrivals(state);
  updates.forEach((update) => update(state));
  show(byId("alarms"), state.alarms, (alarms) => alarms.map((alarm) => html("li", {}, alarm)));
  show(byId("frames"), state.frames, (frames) => frames.map(frameRow));
  show(byId("events"), state.events, (events) =>
    events.length ? events.map(eventLine) : html("li", { class: "quiet" }, "Nothing has been broken yet."),
  );
}

const ask = async (address) => (await fetch(address)).json();

async function renderSpectrogram(state) {
  const link = state.links[byId("listen").selectedIndex];
  const { clientWidth, clientHeight } = byId("spectrogram");
  const wanted = JSON.stringify([link.name, link.heard_until_us, clientWidth, clientHeight]);
  if (wanted !== spectrogramOf) {
    spectrogramOf = wanted;
    drawSpectrogram(await ask(`spectrogram?link=${encodeURIComponent(link.name)}`));
  }
}

// It stops for good when the launch goes: another on the same port is another site and token.
async function follow() {
  for (;;) {
    const state = await ask("state");
    if (ended) return;
    render(state);
    await renderSpectrogram(state);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

function end(last) {
  ended = true;
  if (last?.result) {
    render(last);
    drawResult(last);
  }
  announce(!last?.result && "The launch has ended without a result.");
  document.querySelectorAll("button").forEach((element) => (element.disabled = true));
}

ask("result").then(end, () => end());
follow().catch((error) => console.info(error));
