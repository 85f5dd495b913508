// Pieces that several panels use.

import { html, update } from "./dom.js";
import { alphabetical } from "./format.js";

const TONES = {
  good: ["active", "up", "connected", "ready", "flowing"],
  warn: ["degraded", "removing", "damped", "disconnected", "incomplete", "under alert", "overrun"],
  bad: ["down", "missing", "unsupported", "offline", "lossy"],
};
const LONG_ID = 32;
const SIGNS = { good: "✓", warn: "!", bad: "✕" };

export function badge(state) {
  const tone = Object.keys(TONES).find((each) => TONES[each].includes(state)) ?? "";
  const sign = SIGNS[tone] ?? (state === "idle" ? "○" : "…");
  return html("span", { class: `state ${tone}` }, `${sign} ${state}`);
}

export const hint = (text, tag = "p") => html(tag, { class: "hint" }, text);

// Pairs of a term and its value. A pair with no value is left out.
export const facts = (pairs) =>
  html(
    "dl",
    { class: "facts" },
    pairs
      .filter(([, value]) => value != null && value !== "")
      .flatMap(([term, value]) => [html("dt", {}, term), html("dd", {}, value)]),
  );

export const tile = (term, value, kind) =>
  html("div", {}, html("dt", {}, term), html("dd", { class: kind }, value));

export function table(heads, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  const body = html("tbody", {}, rows.map((cells) => row("td", cells)));
  return html("table", {}, html("thead", {}, row("th", heads)), body);
}

export function meter(share) {
  const bar = html("div");
  bar.style.width = `${100 * share}%`;
  return html("div", { class: "meter" }, bar);
}

export function removeButton(name, remove) {
  return html("button", { type: "button", "aria-label": `Remove ${name}`, click: remove }, "×");
}

// Fills a <select> with a prompt and [value, text] pairs, keeping the choice if it is still there.
// `groups` are more such pairs, each list under its heading.
export function setOptions(select, prompt, choices, groups = []) {
  const option = ([value, text]) => html("option", { value, "data-key": value }, text);
  const options = (pairs) => [...pairs].sort((a, b) => alphabetical(a[1], b[1])).map(option);
  const group = ([label, pairs]) => pairs.length > 0 && html("optgroup", { label }, options(pairs));
  const chosen = select.value;
  update(select, [option(["", prompt]), ...options(choices), ...groups.map(group)]);
  const value = [...select.options].some((each) => each.value === chosen) ? chosen : "";
  if (select.value !== value || select.selectedIndex < 0) select.value = value;
}

// An address or a name that wraps after a colon, and not within a number.
export const wrapping = (text) =>
  html("span", {}, text.split(/(?<=:)/).flatMap((part, i) => [i > 0 && html("wbr"), part]));

// A session's id, which wraps first after the sender's address.
export function sessionId(id) {
  const kind = id.length > LONG_ID ? "address long" : "address";
  return id.split(/(?<=,)/).map((part) => html("span", { class: kind }, wrapping(part)));
}

// Runs a change, unless the form is busy with another. If it fails, `problemBox` says why.
export async function submitChange(form, problemBox, change) {
  if (form.ariaBusy === "true") return;
  form.ariaBusy = "true";
  problemBox.replaceChildren();
  try {
    await change();
  } catch (error) {
    const reason = error.problem?.reason;
    const heading = reason ? `Refused: ${reason.code.replaceAll("_", " ")}` : "Not done";
    const text = html("p", {}, reason?.message ?? error.message);
    problemBox.replaceChildren(html("strong", {}, heading), text);
    problemBox.scrollIntoView({ block: "nearest" });
  } finally {
    form.ariaBusy = "false";
  }
}
