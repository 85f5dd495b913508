// Puts labels beside nodes, greedily: each takes the spot that hides least of what is drawn so far.
// The caller places the most important first. A label never covers a node or another label, and one
// that finds no room is left out.

import { svg } from "./dom.js";
import { at, line, trackThrough } from "./shapes.js";

const LINE = 17;
const LONGEST = 32;
const DISTANCES = [4, 16, 30, 50, 80, 120, 170, 230];
const CELL = 64;
const NEAR_NODE_COST = 30; // The cost of standing as near to another node as to one's own.
const OUTSIDE_COST = 300; // The cost of leaving the frame. Covering a step along a line costs 1.

const canvas = new OffscreenCanvas(0, 0).getContext("2d");
canvas.font = `11px ${getComputedStyle(document.body).fontFamily}`;

const short = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);

// Boxes are a centre with half a width and height. A grid keeps the search among neighbours.
export class Labels {
  #cells = new Map();

  // `frame` is the box to stay in.
  constructor(radius, frame) {
    Object.assign(this, { radius, frame });
  }

  reserveNode(node) {
    const square = (half) => ({ x: node.x, y: node.y, halfWidth: half, halfHeight: half });
    this.reserve({ ...square(this.radius), node });
    this.reserve({ ...square(this.radius + DISTANCES[0] + 1), node, cost: NEAR_NODE_COST });
  }

  reserve(box) {
    for (const cell of this.#cellsOf(box)) cell.push(box);
  }

  // Reserves a square on a track, as near its middle as there is room, and gives its centre.
  reserveAlong({ length, point }, fromStart, fromEnd, half) {
    const span = length - fromStart - fromEnd;
    const box = (span < 0 ? [] : [0.5, 0.25, 0.75, 0, 1])
      .map((share) => ({ ...point(fromStart + share * span), halfWidth: half, halfHeight: half }))
      .find((each) => this.#cost(each) < Infinity);
    if (box) this.reserve(box);
    return box;
  }

  avoid({ length, point }, cost = 1) {
    const step = Math.max(6, length / 60);
    for (let along = 0; along < length; along += step) {
      this.reserve({ ...point(along), halfWidth: 3, halfHeight: 3, cost });
    }
  }

  // A name, and framed {text, colour} annotations under it. Gives null if every spot costs more
  // than `tolerance`. With no limit to that, the label may stand far off, at the end of a line.
  place(point, title, annotations, { tolerance, faint }) {
    const lines = [title, ...annotations.map((annotation) => annotation.text)].map(short);
    const widest = Math.max(...lines.map((text) => canvas.measureText(text).width));
    const halfWidth = Math.round(widest / 2) + (annotations.length ? 6 : 1);
    const halfHeight = (lines.length * LINE) / 2 - 2;
    const { box, far, edge } = this.#findSpot(point, halfWidth, halfHeight, tolerance) ?? {};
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
    const leader = trackThrough([point, edge]);
    if (far) this.avoid(leader, NEAR_NODE_COST);
    const pointer = far && line(leader.between(this.radius + 2, leader.length + 3));
    return svg("g", { class: faint ? "label faint" : "label" }, pointer, words);
  }

  #findSpot(point, halfWidth, halfHeight, tolerance) {
    let best = { cost: Infinity };
    for (const distance of tolerance === Infinity ? DISTANCES : DISTANCES.slice(0, 1)) {
      for (const [x, y] of point.sides) {
        const gap = this.radius + distance / Math.hypot(x, y) - (x && y ? 2 : 0);
        const edge = { x: point.x + x * gap, y: point.y + y * gap };
        const centre = { x: edge.x + x * halfWidth, y: edge.y + y * halfHeight };
        const box = { ...centre, halfWidth, halfHeight };
        const further = distance - DISTANCES[0];
        const cost = this.#cost(box, point) + further / 10 + (further && this.#crossed(point, edge));
        if (cost < best.cost) best = { cost, box, far: further > 0, edge };
        if (!cost) return best;
      }
    }
    return best.cost < tolerance ? best : null;
  }

  // What it costs that the line to a label runs over other nodes and labels.
  #crossed(node, edge) {
    const { length, point } = trackThrough([node, edge]);
    for (let along = 1.5 * this.radius + 3; along < length; along += 4) {
      const cost = this.#cost({ ...point(along), halfWidth: 1, halfHeight: 1 }, node);
      if (cost === Infinity) return 2 * NEAR_NODE_COST;
    }
    return 0;
  }

  #cost(box, ownNode = null) {
    const hides = (other) =>
      !(other.node === ownNode && other.cost) &&
      Math.abs(other.x - box.x) < other.halfWidth + box.halfWidth &&
      Math.abs(other.y - box.y) < other.halfHeight + box.halfHeight;
    const hidden = new Set(this.#cellsOf(box).flatMap((cell) => cell.filter(hides)));
    const outside =
      Math.abs(box.x) + box.halfWidth > this.frame.halfWidth ||
      Math.abs(box.y) + box.halfHeight > this.frame.halfHeight;
    const penalty = outside ? OUTSIDE_COST : 0;
    return [...hidden].reduce((sum, { cost = Infinity }) => sum + cost, penalty);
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
