// Elements are made here and nowhere else, and never from markup, so a name always stays text.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const words = (name) => name.replaceAll("_", " ");

export function clock(seconds) {
  const tenths = Math.floor(seconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

// Leaves an element alone while its data stands, so that text in it can be selected.
const shownData = new WeakMap();
export function show(element, data, make) {
  const text = JSON.stringify(data);
  if (shownData.get(element) !== text) {
    shownData.set(element, text);
    element.replaceChildren(...[make(data)].flat());
  }
}

export function toneOfSilence(agoS, state) {
  const part = (agoS ?? state.time_s) / state.silence_limit_s;
  return part >= 1 ? "bad" : part > 0.5 ? "warn" : "good";
}
