// The shapes of the map and of its legend. Points are {x, y} in pixels.

import { svg } from "./dom.js";

export const classColour = ({ classColours }, k) => classColours[k % classColours.length];

const round = (value) => Math.round(10 * value) / 10;
export const at = ({ x, y }) => `translate(${round(x)} ${round(y)})`;

// The line through some points, moved `offset` to its right: its length, the point at a distance
// along it, and the points of the part between two such distances.
export function trackThrough(points, offset = 0) {
  const steps = points.slice(1).map(({ x, y }, i) => ({ x: x - points[i].x, y: y - points[i].y }));
  const distances = [0];
  for (const { x, y } of steps) distances.push(distances.at(-1) + (Math.hypot(x, y) || 1));
  const point = (along, aside = 0) => {
    const i = Math.max(0, steps.findLastIndex((_, each) => distances[each] <= along));
    const size = distances[i + 1] - distances[i];
    const [ahead, right] = [(along - distances[i]) / size, (offset + aside) / size];
    return {
      x: round(points[i].x + steps[i].x * ahead - steps[i].y * right),
      y: round(points[i].y + steps[i].y * ahead + steps[i].x * right),
    };
  };
  const between = (start, end) =>
    [start, ...distances.filter((each) => start < each && each < end), end].map((d) => point(d));
  return { length: distances.at(-1), point, between };
}

export const pointList = (points) => points.map(({ x, y }) => `${x} ${y}`).join(" ");

export const line = (points, attributes) =>
  svg("polyline", { points: pointList(points), ...attributes });

export function cross(point, size) {
  const d = `M${-size} ${-size}L${size} ${size}M${-size} ${size}L${size} ${-size}`;
  const backing = svg("circle", { class: "cross-backing", r: size + 2 });
  return svg("g", { transform: at(point) }, backing, svg("path", { class: "cross", d }));
}

export function cable({ length, point, between }, { colour, width, failed, tip }) {
  const kind = failed ? "cable failed" : "cable";
  const style = { class: kind, stroke: colour, "stroke-width": width };
  const mark = failed && cross(point(length / 2), length > 24 ? 4 : 2);
  return svg("g", { "data-tip": tip }, line(between(0, length), style), mark);
}

// An arrow that stops `inset` short of both ends, and bears its class at `numberAt`. A `weight`
// below 1 makes it thinner.
export function arrow(track, { colour, packetClass, inset, crowded, tip, numberAt, weight = 1 }) {
  const { length, point, between } = track;
  const end = Math.max(length / 2, length - inset - 1);
  const size = Math.min(crowded ? 7 : 10, Math.max(5, (end - inset) / 2));
  const head = [point(end), point(end - size, size / 2), point(end - size, -size / 2)];
  const width = round((crowded ? 2 : 3) * weight);
  const number = [svg("circle", { r: 6 }), svg("text", {}, packetClass)];
  return svg(
    "g",
    { class: crowded ? "hop crowded" : "hop", stroke: colour, "data-tip": tip },
    line(between(Math.min(inset, end - size), end - size + 1), { "stroke-width": width }),
    svg("path", { fill: colour, d: `M${pointList(head)}Z` }),
    numberAt && svg("g", { transform: at(numberAt) }, number),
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
  const { name, tip, kind = "", fill, square, ring, crossed, marked } = appearance;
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
