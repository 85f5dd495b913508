// The top bar: what is up, and whether the controller answers.

import { byId, update } from "./dom.js";
import { count } from "./format.js";
import { badge, tile } from "./widgets.js";

function share(term, parts, good) {
  const up = parts.filter((part) => part.state === good).length;
  return tile(term, `${count(up)}/${count(parts.length)}`, up < parts.length ? "short" : null);
}

export function showHeader({ name, nodes, links, instances, hosts, health }) {
  const { active = 0, degraded = 0 } = health.sessions;
  const { flowing, lossy, overrun } = health.traffic;
  document.title = `${name} · Oktopus`;
  document.body.classList.remove("stale");
  byId("lost").hidden = true;
  byId("network-name").textContent = name;
  update(byId("counts"), [
    share("Switches", nodes, "connected"),
    share("One-way links", links, "up"),
    share("Instances", instances, "up"),
    hosts.length > 0 && tile("Hosts", count(hosts.length)),
    tile("Active", count(active)),
    degraded > 0 && tile("Degraded", count(degraded), "short"),
    flowing > 0 && tile("Flowing", count(flowing)),
    lossy > 0 && tile("Lossy", count(lossy), "short"),
    overrun > 0 && tile("Overrun", count(overrun), "short"),
  ]);
  const readiness = health.complete ? "ready" : "incomplete";
  update(byId("status"), [badge(health.ready ? readiness : "waiting for switches")]);
}

export function showOffline(cause) {
  document.body.classList.add("stale");
  update(byId("lost"), [new Text(`${cause} What you see may be out of date. Trying again…`)]);
  byId("lost").hidden = false;
  update(byId("status"), [badge("offline")]);
}
