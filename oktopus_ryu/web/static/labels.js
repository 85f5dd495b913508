// Puts labels beside nodes, the most important first, and leaves out those that find no room.

import { svg } from "./dom.js";
import { at } from "./marks.js";

const LINE = 17;
const LONGEST = 32;
const CELL = 64;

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
    let best = { clashes: Infinity };
    for (const [x, y] of point.sides) {
      const gap = (this.radius + 5) * (x && y ? 0.85 : 1);
      const box = { x: point.x + x * (across + gap), y: point.y + y * (down + gap), across, down };
      const hits = (other) =>
        Math.abs(other.x - box.x) < other.across + across &&
        Math.abs(other.y - box.y) < other.down + down;
      const hit = [...new Set(this.#cellsOf(box).flat().filter(hits))];
      if (!hit.length) return box;
      const clashes = hit.reduce((area, other) => area + other.across * other.down, 0);
      if (clashes < best.clashes) best = { clashes, box };
    }
    return always ? best.box : null;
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
