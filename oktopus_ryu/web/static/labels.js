// Puts labels beside nodes, the most important first, and leaves out those that find no room.

import { svg } from "./dom.js";
import { at } from "./marks.js";

const LINE = 17;
const LONGEST = 32;
const CELL = 64;
const SOLID = 100; // The cost of hiding a node or a label. A step along an arrow costs 1.

const ruler = new OffscreenCanvas(0, 0).getContext("2d");
ruler.font = `11px ${getComputedStyle(document.body).fontFamily}`;

const short = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);

// Boxes are a centre with half a width and height. A grid keeps the search among neighbours.
export class Labels {
  #cells = new Map();

  constructor(radius) {
    this.radius = radius;
  }

  reserve(box) {
    for (const cell of this.#cellsOf(box)) cell.push(box);
  }

  avoid({ length, point }) {
    const step = Math.max(8, length / 40);
    for (let along = 0; along < length; along += step) {
      this.reserve({ ...point(along), across: 5, down: 5, cost: 1 });
    }
  }

  // A name, and framed {text, colour} tags under it. Gives null if there is no room.
  place(point, title, tags, { always, faint }) {
    const lines = [title, ...tags.map((tag) => tag.text)].map(short);
    const widest = Math.max(...lines.map((line) => ruler.measureText(line).width));
    const across = Math.round(widest / 2) + (tags.length ? 6 : 1);
    const down = (lines.length * LINE) / 2 - 2;
    const box = this.#room(point, across, down, always);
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
    return svg("g", { class: faint ? "label faint" : "label", transform: top }, name, tags.map(tag));
  }

  #room(point, across, down, always) {
    let best = { cost: Infinity };
    for (const distance of always ? [5, 16, 28] : [5]) {
      for (const [x, y] of point.sides) {
        const gap = (this.radius + distance) / Math.hypot(x, y);
        const box = { x: point.x + x * (across + gap), y: point.y + y * (down + gap), across, down };
        const cost = this.#cost(box);
        if (cost < best.cost) best = { cost, box };
        if (!cost) return box;
      }
    }
    return always || best.cost < SOLID ? best.box : null;
  }

  #cost(box) {
    const hides = (other) =>
      Math.abs(other.x - box.x) < other.across + box.across &&
      Math.abs(other.y - box.y) < other.down + box.down;
    const hidden = new Set(this.#cellsOf(box).flatMap((cell) => cell.filter(hides)));
    return [...hidden].reduce((sum, { cost = SOLID }) => sum + cost, 0);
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
