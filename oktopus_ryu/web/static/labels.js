// Puts labels beside nodes, greedily: each takes the spot that hides least of what is drawn so far.
// The caller places the most important first. A label that finds no room is left out.

import { svg } from "./dom.js";
import { at, line, lineBetween } from "./shapes.js";

const LINE = 17;
const LONGEST = 32;
const DISTANCES = [5, 16, 30, 50, 80, 120, 170, 230];
const CELL = 64;
const OVERLAP_COST = 100; // The cost of hiding a node or a label. A step along a line costs 1.

const canvas = new OffscreenCanvas(0, 0).getContext("2d");
canvas.font = `11px ${getComputedStyle(document.body).fontFamily}`;

const short = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);

// Boxes are a centre with half a width and height. A grid keeps the search among neighbours.
export class Labels {
  #cells = new Map();

  // `frame` is the box to stay in. On a `crowded` map, only essential labels may cover a line.
  constructor(radius, frame, crowded) {
    Object.assign(this, { radius, frame, tolerance: crowded ? 1 : OVERLAP_COST });
  }

  reserve(box) {
    for (const cell of this.#cellsOf(box)) cell.push(box);
  }

  avoid({ length, point }) {
    const step = Math.max(8, length / 40);
    for (let along = 0; along < length; along += step) {
      this.reserve({ ...point(along), halfWidth: 4, halfHeight: 4, cost: 1 });
    }
  }

  // A name, and framed {text, colour} annotations under it. Gives null if there is no room.
  place(point, title, annotations, { always, faint }) {
    const lines = [title, ...annotations.map((annotation) => annotation.text)].map(short);
    const widest = Math.max(...lines.map((text) => canvas.measureText(text).width));
    const halfWidth = Math.round(widest / 2) + (annotations.length ? 6 : 1);
    const halfHeight = (lines.length * LINE) / 2 - 2;
    const { box, far, edge } = this.#findSpot(point, halfWidth, halfHeight, always) ?? {};
    if (!box) return null;
    this.reserve(box);
    const frame = { x: -halfWidth, y: -7.5, width: 2 * halfWidth, height: 15, rx: 5 };
    const annotation = ({ colour }, i) =>
      svg(
        "g",
        { class: "tag", transform: at({ x: 0, y: (i + 1) * LINE }) },
        svg("rect", { ...frame, stroke: colour }),
        svg("text", {}, lines[i + 1]),
      );
    const top = at({ x: box.x, y: box.y - ((lines.length - 1) * LINE) / 2 });
    const name = svg("text", { class: "name" }, lines[0]);
    const words = svg("g", { transform: top }, name, annotations.map(annotation));
    const leader = lineBetween(point, edge);
    const pointer = far && line(leader.point(this.radius + 2), leader.point(leader.length + 3));
    return svg("g", { class: faint ? "label faint" : "label" }, pointer, words);
  }

  #findSpot(point, halfWidth, halfHeight, always) {
    let best = { cost: Infinity };
    for (const distance of always ? DISTANCES : DISTANCES.slice(0, 1)) {
      for (const [x, y] of point.sides) {
        const gap = (this.radius + distance) / Math.hypot(x, y);
        const edge = { x: point.x + x * gap, y: point.y + y * gap };
        const centre = { x: edge.x + x * halfWidth, y: edge.y + y * halfHeight };
        const box = { ...centre, halfWidth, halfHeight };
        const cost = this.#cost(box) + (distance - DISTANCES[0]) / 10;
        if (cost < best.cost) best = { cost, box, far: distance > DISTANCES[0], edge };
        if (!cost) return best;
      }
    }
    return always || best.cost < this.tolerance ? best : null;
  }

  #cost(box) {
    const hides = (other) =>
      Math.abs(other.x - box.x) < other.halfWidth + box.halfWidth &&
      Math.abs(other.y - box.y) < other.halfHeight + box.halfHeight;
    const hidden = new Set(this.#cellsOf(box).flatMap((cell) => cell.filter(hides)));
    const outside =
      Math.abs(box.x) + box.halfWidth > this.frame.halfWidth ||
      Math.abs(box.y) + box.halfHeight > this.frame.halfHeight;
    const penalty = outside ? 3 * OVERLAP_COST : 0;
    return [...hidden].reduce((sum, { cost = OVERLAP_COST }) => sum + cost, penalty);
  }

  #cellsOf({ x, y, halfWidth, halfHeight }) {
    const cells = [];
    for (let i = Math.floor((x - halfWidth) / CELL); i * CELL <= x + halfWidth; i++) {
      for (let j = Math.floor((y - halfHeight) / CELL); j * CELL <= y + halfHeight; j++) {
        const key = `${i} ${j}`;
        if (!this.#cells.has(key)) this.#cells.set(key, []);
        cells.push(this.#cells.get(key));
      }
    }
    return cells;
  }
}
