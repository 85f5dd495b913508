// A protected session's detours and unprotected links: on the map, in its legend and in words.

import { svg } from "./dom.js";
import { count, linkName, plural } from "./format.js";
import { at, pointList } from "./shapes.js";

const LANES = 4; // Further detours beside one link lie on top of these.

const pair = ({ from, to }) => JSON.stringify([from, to].sort());
const linkKey = ({ from, to, parallel }) => JSON.stringify([from, to, parallel]);

// One dashed arrow along these lines, which rounds each corner between them.
export function detourArrow(lines, tip) {
  const steps = lines.map(({ length, point, between, inset }, i) => {
    const [start, before] = [point(0), i > 0 && lines[i - 1].point(lines[i - 1].length)];
    const move = before ? `Q${(before.x + start.x) / 2} ${(before.y + start.y) / 2} ` : "M";
    const [first, ...others] = between(inset, length - inset);
    return `${move}${pointList([first])}L${pointList(others)}`;
  });
  const { length, point, inset } = lines.at(-1);
  const end = length - inset;
  const head = [point(end + 1), point(end - 6, 3), point(end - 6, -3)];
  return svg(
    "g",
    { class: "detour", "data-tip": tip },
    svg("path", { class: "reach", d: steps.join("") }),
    svg("path", { class: "way", d: steps.join("") }),
    svg("path", { class: "head", d: `M${pointList(head)}Z` }),
  );
}

export const warningSign = (point, tip) =>
  svg(
    "g",
    { class: "unprotected", transform: at(point), "data-tip": tip },
    svg("path", { d: "M0 -8L8 6H-8Z" }),
    svg("text", { y: 1 }, "!"),
  );

function turnsRight(points) {
  const area = (a, b) => a.x * b.y - a.y * b.x;
  return points.reduce((sum, point, i) => sum + area(points.at(i - 1), point), 0) >= 0;
}

// Each detour runs beside the arrows, on the side that faces the link which it protects. Classes
// that take the same detour share its arrow.
function detours({ session, titles }, { positions, track }, radius, clearance, labels) {
  const taken = new Map(); // Lanes to the right of each direction.
  const draw = ([detour]) => {
    const nodes = [detour.from, ...detour.path.map(({ to }) => to)];
    const side = turnsRight(nodes.map((name) => positions.get(name))) ? 1 : -1;
    const lines = detour.path.map(({ from, to }) => {
      const way = JSON.stringify(side > 0 ? [from, to] : [to, from]);
      const lane = taken.get(way) ?? 0;
      taken.set(way, lane + 1);
      const offset = clearance({ from, to }) + 3 + (radius < 6 ? 2 : 5) * (lane % LANES);
      const line = track({ from, to }, side * offset);
      labels.avoid(line, 0.5);
      return { ...line, inset: Math.min(line.length / 3, radius + offset) };
    });
    const names = nodes.map((name) => titles.get(name)).join(" → ");
    return detourArrow(lines, `Without ${linkName(detour, titles)}: ${names}`);
  };
  const alike = Map.groupBy(session.detours, (each) => [each, ...each.path].map(linkKey).join());
  return [...alike.values()].map(draw);
}

// `laneWidth` is how far apart the session's arrows lie.
export function protectionMarks(data, view, { radius, laneWidth }, labels) {
  const arrows = Map.groupBy(data.session.links, pair);
  const clearance = (link) => ((arrows.get(pair(link))?.length ?? 1) * laneWidth) / 2;
  const sign = (link) => {
    const { length, point } = view.track(link, clearance(link) + 10);
    labels.reserve({ ...point(length / 2), halfWidth: 8, halfHeight: 8 });
    return warningSign(point(length / 2), `${linkName(link, data.titles)}: unprotected`);
  };
  return [
    ...(data.showDetours ? detours(data, view, radius, clearance, labels) : []),
    ...data.session.unprotected.map(sign),
  ];
}

export function protectionFacts({ protect, links, unprotected }, titles) {
  const lacking = new Set(unprotected.map(linkKey));
  const covered = links.filter((link) => !lacking.has(linkKey(link)));
  return [
    ["Protected", protect && `${count(covered.length)} of ${plural(links.length, "link")}`],
    ["Unprotected", unprotected.map((link) => linkName(link, titles)).join(", ")],
  ];
}
