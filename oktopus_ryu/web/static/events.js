// The event log, newest first.

import { API, get } from "./api.js";
import { byId, html, update } from "./dom.js";
import { hint } from "./widgets.js";

const KEPT = 1000;
const SHOWN = 100;
const LEVELS = { info: "· info", warning: "! warning", error: "✕ error" };
const clock = new Intl.DateTimeFormat("en", { timeStyle: "medium", hourCycle: "h23" });

// Asks for the last known event again. If another comes back, the controller has restarted.
export async function readEvents(known) {
  const last = known.at(-1);
  if (last) {
    const { events, next } = await get(`${API}/events?limit=${KEPT}&after=${last.id - 1}`);
    if (!next && events[0]?.time === last.time) return [...known, ...events.slice(1)].slice(-KEPT);
  }
  return (await get(`${API}/events?limit=${KEPT}`)).events;
}

function row({ id, time, level, message }) {
  return html(
    "li",
    { "data-key": id },
    html("time", {}, clock.format(1000 * time)),
    html("span", { class: level }, LEVELS[level]),
    html("span", {}, message),
  );
}

export function showEvents(events) {
  const wanted = events.filter(({ level }) => level !== "info" || !byId("alerts-only").checked);
  const rows = wanted.slice(-SHOWN).reverse().map(row);
  update(byId("events"), rows.length ? rows : [hint("Nothing to report.", "li")]);
}
