// Puts labels beside nodes, the most important first, and leaves out those that find no room.

import { svg } from "./dom.js";
import { at, line, stretch } from "./marks.js";

const LINE = 17;
const LONGEST = 32;
const DISTANCES = [5, 16, 30, 50, 80, 120, 170, 230];
const CELL = 64;
const SOLID = 100; // The cost of hiding a node or a label. A step along a line costs 1.

const ruler = new OffscreenCanvas(0, 0).getContext("2d");
ruler.font = `11px ${getComputedStyle(document.body).fontFamily}`;

const short = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);

// Boxes are a centre with half a width and height. A grid keeps the search among neighbours.
export class Labels {
  #cells = new Map();

  // `frame` is the box to stay in. On a `crowded` map, only essential labels may cover a line.
  constructor(radius, frame, crowded) {
    Object.assign(this, { radius, frame, tolerance: crowded ? 1 : SOLID });
  }

  reserve(box) {
    for (const cell of this.#cellsOf(box)) cell.push(box);
  }

  avoid({ length, point }) {
    const step = Math.max(8, length / 40);
    for (let along = 0; along < length; along += step) {
      this.reserve({ ...point(along), across: 4, down: 4, cost: 1 });
    }
  }

  // A name, and framed {text, colour} tags under it. Gives null if there is no room.
  place(point, title, tags, { always, faint }) {
    const lines = [title, ...tags.map((tag) => tag.text)].map(short);
    const widest = Math.max(...lines.map((text) => ruler.measureText(text).width));
    const across = Math.round(widest / 2) + (tags.length ? 6 : 1);
    const down = (lines.length * LINE) / 2 - 2;
    const { box, far, edge } = this.#room(point, across, down, always) ?? {};
    if (!box) return null;
    this.reserve(box);
    const frame = { x: -across, y: -7.5, width: 2 * across, height: 15, rx: 5 };
    const tag = ({ colour }, i) =>
      svg(
        "g",
        { class: "tag", transform: at({ x: 0, y: (i + 1) * LINE }) },
        svg("rect", { ...frame, stroke: colour }),
        svg("text", {}, lines[i + 1]),
      );
    const top = at({ x: box.x, y: box.y - ((lines.length - 1) * LINE) / 2 });
    const name = svg("text", { class: "name" }, lines[0]);
    const words = svg("g", { transform: top }, name, tags.map(tag));
    const leader = stretch(point, edge);
    const pointer = far && line(leader.point(this.radius + 2), leader.point(leader.length + 3));
    return svg("g", { class: faint ? "label faint" : "label" }, pointer, words);
  }

  #room(point, across, down, always) {
    let best = { cost: Infinity };
    for (const distance of always ? DISTANCES : DISTANCES.slice(0, 1)) {
      for (const [x, y] of point.sides) {
        const gap = (this.radius + distance) / Math.hypot(x, y);
        const edge = { x: point.x + x * gap, y: point.y + y * gap };
        const box = { x: edge.x + x * across, y: edge.y + y * down, across, down };
        const cost = this.#cost(box) + (distance - DISTANCES[0]) / 10;
        if (cost < best.cost) best = { cost, box, far: distance > DISTANCES[0], edge };
        if (!cost) return best;
      }
    }
    return always || best.cost < this.tolerance ? best : null;
  }

  #cost(box) {
    const hides = (other) =>
      Math.abs(other.x - box.x) < other.across + box.across &&
      Math.abs(other.y - box.y) < other.down + box.down;
    const hidden = new Set(this.#cellsOf(box).flatMap((cell) => cell.filter(hides)));
    const outside =
      Math.abs(box.x) + box.across > this.frame.across ||
      Math.abs(box.y) + box.down > this.frame.down;
    return [...hidden].reduce((sum, { cost = SOLID }) => sum + cost, outside ? 3 * SOLID : 0);
  }

  #cellsOf({ x, y, across, down }) {
    const cells = [];
    for (let i = Math.floor((x - across) / CELL); i * CELL <= x + across; i++) {
      for (let j = Math.floor((y - down) / CELL); j * CELL <= y + down; j++) {
        const key = `${i} ${j}`;
        if (!this.#cells.has(key)) this.#cells.set(key, []);
        cells.push(this.#cells.get(key));
      }
    }
    return cells;
  }
}
