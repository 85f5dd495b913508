// The shapes of the map and of its legend. Points are {x, y} in pixels.

import { svg } from "./dom.js";

export const classColour = ({ classColours }, k) => classColours[k % classColours.length];

const round = (value) => Math.round(10 * value) / 10;
export const at = ({ x, y }) => `translate(${round(x)} ${round(y)})`;

// The line from a to b, moved `offset` to its right: its length, and a way to find points on it.
export function lineBetween(a, b, offset = 0) {
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const [dx, dy] = [(b.x - a.x) / length, (b.y - a.y) / length];
  const point = (along, aside = 0) => ({
    x: round(a.x + dx * along - dy * (offset + aside)),
    y: round(a.y + dy * along + dx * (offset + aside)),
  });
  return { length, point };
}

export const line = (a, b, attributes) =>
  svg("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, ...attributes });

export function cross(point, size) {
  const d = `M${-size} ${-size}L${size} ${size}M${-size} ${size}L${size} ${-size}`;
  const backing = svg("circle", { class: "cross-backing", r: size + 2 });
  return svg("g", { transform: at(point) }, backing, svg("path", { class: "cross", d }));
}

export function cable({ length, point }, { colour, width, failed, tip }) {
  const kind = failed ? "cable failed" : "cable";
  const style = { class: kind, stroke: colour, "stroke-width": width };
  const mark = failed && length > 24 && cross(point(length / 2), 4);
  return svg("g", { "data-tip": tip }, line(point(0), point(length), style), mark);
}

// An arrow that stops `inset` short of both ends, and bears its class if it has room. A `weight`
// below 1 makes it thinner.
export function arrow({ length, point }, { colour, packetClass, inset, crowded, tip, weight = 1 }) {
  const end = Math.max(length / 2, length - inset - 1);
  const size = Math.min(crowded ? 7 : 10, Math.max(5, (end - inset) / 2));
  const head = [point(end), point(end - size, size / 2), point(end - size, -size / 2)];
  const width = round((crowded ? 2 : 3) * weight);
  const number = [svg("circle", { r: 6 }), svg("text", {}, packetClass)];
  return svg(
    "g",
    { class: crowded ? "hop crowded" : "hop", stroke: colour, "data-tip": tip },
    line(point(Math.min(inset, end - size)), point(end - size + 1), { "stroke-width": width }),
    svg("path", { fill: colour, d: `M${head.map(({ x, y }) => `${x} ${y}`).join("L")}Z` }),
    end - inset > (crowded ? 48 : 26) && svg("g", { transform: at(point(length / 2 - 4)) }, number),
  );
}

// A number on a node's shoulder, or just a dot where the map is too crowded for one.
export function counter(point, number, tiny) {
  const half = tiny ? 2 : 3.5 + 3 * String(number).length;
  const height = tiny ? 4 : 13;
  const box = { x: -half, y: -height / 2, width: 2 * half, height, rx: height / 2 };
  const text = !tiny && svg("text", {}, number);
  return svg("g", { class: "counter", transform: at(point) }, svg("rect", box), text);
}

// A square has services, a ring is the source, and a filled shape is a receiver.
export function node(point, r, appearance) {
  const { name, tip, kind = "", fill = "#fff", square, ring, crossed, marked } = appearance;
  const box = { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: r / 3 };
  const shape = square && !ring ? svg("rect", box) : svg("circle", { r: ring ? r / 2 + 1 : r });
  return svg(
    "g",
    { class: `node ${kind}`, transform: at(point), fill, "data-node": name, "data-tip": tip },
    marked && svg("circle", { class: "halo", r: r + 7 }),
    ring && svg("circle", { class: "ring", r: r + 2 }),
    shape,
    crossed && cross({ x: 0, y: 0 }, r / 2),
  );
}
