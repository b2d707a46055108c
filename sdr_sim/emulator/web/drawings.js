// The track diagram, the driver's view and the spectrogram.

import { byId, clock, svg, toneOfSilence, words } from "./dom.js";

const WIDTH = 1000;
const AXIS_HEIGHT = 30;
const LONGEST_LABEL = 14;
const ANY_NUMBER = 255;

const shortened = (name) =>
  [...name].length > LONGEST_LABEL ? `${[...name].slice(0, LONGEST_LABEL - 1).join("")}…` : name;

export const tracksOf = (state) =>
  [...new Set(state.devices.map((device) => device.track))].filter(Boolean).sort((a, b) => a - b);

export function drawTrack(state) {
  const tracks = tracksOf(state);
  const pitch = tracks.length === 1 ? 170 : 116;
  const height = tracks.length * pitch + AXIS_HEIGHT;
  const xOf = (metres) => (WIDTH / 2) * (1 + metres / state.half_width_m);
  const yOf = (track) => (tracks.indexOf(track) + 0.52) * pitch;
  const closed = state.signals.stop_for_train === "on" ? "closed" : "";
  const roadEnd = height - AXIS_HEIGHT;
  byId("track").setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
  byId("track").replaceChildren(
    svg("rect", { class: `road ${closed}`, x: WIDTH / 2 - 17, width: 34, height: roadEnd }),
    svg("path", { class: "centre", d: `M${WIDTH / 2} 0v${yOf(tracks[0]) - 54}` }),
    ...axis(state, xOf, roadEnd),
    ...tracks.flatMap((track) => rails(track, yOf(track))),
    ...state.sections.filter((one) => tracks.includes(one.track)).map((one) => section(one, xOf, yOf(one.track))),
    ...state.devices
      .filter((device) => device.track)
      .map((device) => station(device, state, xOf(device.position_m), yOf(device.track))),
    ...state.trains.map((one) => train(one, state.units.speed, xOf, yOf(one.track))),
  );
}

function axis(state, xOf, y) {
  const unit = state.units.length;
  const halfWidth = state.half_width_m * unit.per_si;
  const decade = 10 ** Math.floor(Math.log10(halfWidth / 5));
  const step = decade * [1, 2, 2.5, 5, 10].find((size) => decade * size >= halfWidth / 5);
  const marks = [svg("path", { class: "axis", d: `M0 ${y}h${WIDTH}` })];
  const count = Math.floor((0.95 * halfWidth) / step);
  for (let index = -count; index <= count; index++) {
    const x = xOf((index * step) / unit.per_si);
    marks.push(svg("path", { class: "axis", d: `M${x} ${y}v5` }));
    marks.push(svg("text", { x, y: y + 19 }, index ? `${index * step} ${unit.name}` : "road"));
  }
  return marks;
}

const rails = (track, y) => [
  svg("path", { class: "sleepers", d: `M0 ${y}h${WIDTH}` }),
  svg("path", { class: "rail", d: `M0 ${y - 5}h${WIDTH}M0 ${y + 5}h${WIDTH}` }),
  svg("text", { class: "start", x: 0, y: y + 25 }, `Track ${track}`),
];

function belief({ least, most }) {
  if (!most) return ["empty", "empty"];
  if (most === ANY_NUMBER) return ["doubt", least ? `${least} or more` : "unknown"];
  const trains = `train${most === 1 ? "" : "s"}`;
  return least === most ? ["held", `${most} ${trains}`] : ["doubt", `${least} to ${most} ${trains}`];
}

function section(one, xOf, y) {
  const [kind, text] = belief(one);
  const [left, width] = [xOf(one.from_m), xOf(one.to_m) - xOf(one.from_m)];
  const short = text.replace(/ trains?/, "").replace(" to ", "–").replace(" or more", "+").replace("unknown", "?");
  const fitting = [text, short].find((label) => 7 * label.length < width) ?? "";
  return svg(
    "g",
    { class: `section ${kind}`, transform: `translate(${left} ${y - 52})` },
    svg("title", {}, `The controller believes: ${text}`),
    svg("rect", { x: 1, width: Math.max(width - 2, 1), height: 18, rx: 4 }),
    svg("text", { x: width / 2, y: 13 }, fitting),
  );
}

function station(device, state, x, y) {
  const silentS = Math.min(...device.heard.map((heard) => heard.ago_s ?? state.time_s));
  let tone = toneOfSilence(silentS, state);
  if (tone === "good" && /present|appearing/.test(device.status)) tone = "occupied";
  if (tone === "good" && /fault/.test(device.status)) tone = "warn";
  if (tone === "good" && !device.status) tone = "quiet";
  const stopped = device.state === "running" ? [] : [svg("tspan", {}, ` (${device.state})`)];
  return svg(
    "g",
    { class: `station ${tone}`, transform: `translate(${x} ${y})` },
    svg("path", { d: "M0 9v10" }),
    svg("circle", { cy: 23, r: 6.5 }),
    svg("text", { class: "label", y: 45 }, shortened(device.name), ...stopped),
  );
}

function train(one, unit, xOf, y) {
  const front = xOf(one.front_m);
  const length = Math.max(Math.abs(front - xOf(one.front_m - one.facing * one.length_m)), 14);
  const body = `M${-length} -9H-9q9 2 9 12v6H${-length}z`;
  const label = `${shortened(one.name)}, ${Math.abs(one.speed_mps * unit.per_si).toFixed(0)} ${unit.name}`;
  return svg(
    "g",
    { class: "train", transform: `translate(${front} ${y})` },
    svg("path", { d: body, transform: `scale(${one.facing} 1)` }),
    svg("text", { class: "label", x: (-one.facing * length) / 2, y: -17 }, label),
  );
}

const onRoad = (one) => one.facing * one.front_m >= 0 && one.facing * one.front_m <= one.length_m;

export function drawDriver(state) {
  const { signals } = state;
  const signs = state.devices.filter((device) => device.role === "sign");
  const lit = signs.some((sign) => sign.lit);
  Object.assign(byId("driver").dataset, signals, { advance: lit ? "on" : "off" });
  const visible = { gate: state.has_gates, advance: signs.length, passing: state.trains.some(onRoad) };
  for (const [id, seen] of Object.entries(visible)) byId(id).toggleAttribute("hidden", !seen);
  if (state.has_gates) {
    const travelS = state.gate_times_s[/lowering|down/.test(signals.gates) ? 0 : 1];
    byId("arm").style.transitionDuration = `${state.speed ? travelS / state.speed : 0}s`;
  }

  const showing = ["stop_for_train", "malfunction"].filter((signal) => signals[signal] === "on");
  const aspect = showing.map(words).join(", ") || "dark";
  byId("aspect").textContent = aspect[0].toUpperCase() + aspect.slice(1);
  byId("aspect").className = { stop_for_train: "bad", malfunction: "warn" }[showing[0]] ?? "";
  byId("gates").hidden = !state.has_gates && !state.has_preemption;
  byId("gates").textContent = [
    state.has_gates && `gates ${signals.gates}`,
    state.has_preemption && `preemption ${signals.preemption}`,
  ].filter(Boolean).join(", ");
  byId("engineer").dataset.aspect = signals.engineer;
  byId("engineer").lastChild.textContent = `engineer's signal ${signals.engineer}`;
}

const HEAT = [[8, 10, 24], [38, 30, 92], [120, 42, 122], [210, 72, 84], [250, 160, 60], [255, 248, 190]];

function heat(shade) {
  const at = (shade / 256) * (HEAT.length - 1);
  const [low, high] = HEAT.slice(Math.floor(at));
  return [...low.map((value, index) => value + (high[index] - value) * (at % 1)), 255];
}
const PALETTE = Array.from({ length: 256 }, (_, shade) => heat(shade));

function pictureOf(shades, bands) {
  const columns = shades.length / bands;
  const image = new ImageData(columns, bands);
  for (let index = 0; index < shades.length; index++) {
    const pixel = (bands - 1 - (index % bands)) * columns + Math.floor(index / bands);
    image.data.set(PALETTE[shades.charCodeAt(index)], 4 * pixel);
  }
  const canvas = new OffscreenCanvas(columns, bands);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export function drawSpectrogram({ bands, windows }) {
  const canvas = byId("spectrogram");
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  const colour = (name) => getComputedStyle(canvas).getPropertyValue(name);
  const [left, bottom, places] = [52, height - 20, Math.max(1, Math.floor(width / 150))];
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.fillStyle = colour("--grey");
  pen.textBaseline = "middle";
  for (const hz of [1200, 2200]) pen.fillText(`${hz} Hz`, 0, bottom * (1 - hz / 4000));
  const pitch = (width - left) / places;
  pen.fillStyle = `rgb(${HEAT[0]})`;
  for (let place = 0; place < places; place++) pen.fillRect(left + place * pitch, 0, pitch - 8, bottom);
  windows.filter((one) => one.shades).slice(-places).forEach((one, place) => {
    const x = left + place * pitch;
    pen.drawImage(pictureOf(atob(one.shades), bands), x, 0, pitch - 8, bottom);
    pen.fillStyle = colour(one.good ? "--grey" : "--bad");
    pen.fillText(`${clock(one.time_s)}  ${shortened(words(one.label))}`, x, bottom + 11, pitch - 8);
  });
}
