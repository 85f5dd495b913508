// The map's camera: panning and zooming by pointer and keyboard. Shapes keep their size on screen.

import { byId, svg, update } from "./dom.js";
import { legend } from "./legend.js";
import { scene } from "./scene.js";
import { trackThrough } from "./shapes.js";

const MARGIN = 72;
const MAX_DISTORTION = 1.35; // How far the map may be distorted to fill its frame.
const STEP = 1.4;
const PAN = 60;
const MAX_ZOOM = 24;

const map = byId("map");
const drawing = map.appendChild(svg("g"));
const darkMode = matchMedia("(prefers-color-scheme: dark)");
let data = null;
let marked = null;
let camera = { zoom: 1, x: 0, y: 0 };
let drawPending = false;

// In pixels from the middle of the map: each node's position and each link's track, about how far
// apart nodes stand, how large they may be without touching a link, and how far the drawing reaches.
function project() {
  const positions = data.layout.places;
  const bends = new Map();
  for (const [from, to, pairs] of data.layout.bends) {
    const points = pairs.map(([x, y]) => ({ x, y }));
    bends.set(JSON.stringify([from, to]), points);
    bends.set(JSON.stringify([to, from]), points.toReversed());
  }
  const everything = [...positions.map(([, position]) => position), ...[...bends.values()].flat()];
  const furthest = (axis) => everything.reduce((most, point) => Math.max(most, point[axis]), 0);
  const [width, height] = ["x", "y"].map(furthest);
  const margin = positions.length > 40 ? MARGIN / 2 : MARGIN;
  const fit = (pixels, extent) => (camera.zoom * Math.max(margin, pixels)) / (extent || 1);
  const fitX = fit(map.clientWidth - 3 * margin, width);
  const fitY = fit(map.clientHeight - 2 * margin, height);
  const maxScale = MAX_DISTORTION * Math.min(fitX, fitY);
  const [scaleX, scaleY] = [fitX, fitY].map((scale) => Math.min(scale, maxScale));
  const onScreen = ({ x, y, sides }) => ({
    x: (x - width / 2) * scaleX,
    y: (y - height / 2) * scaleY,
    sides,
  });
  const side = Math.max(width, height) * Math.min(scaleX, scaleY);
  const spacing = side / Math.sqrt(positions.length);
  const half = Math.max(1, camera.zoom) / 2;
  const shown = new Map(positions.map(([name, position]) => [name, onScreen(position)]));
  const track = ({ from, to }, offset) => {
    const inner = bends.get(JSON.stringify([from, to])) ?? [];
    return trackThrough([shown.get(from), ...inner.map(onScreen), shown.get(to)], offset);
  };
  return {
    positions: shown,
    track,
    maxRadius: 0.2 * data.layout.spacing * Math.min(scaleX, scaleY),
    spacing: spacing || Infinity,
    frame: { halfWidth: half * map.clientWidth, halfHeight: half * map.clientHeight },
  };
}

function pan(x, y) {
  camera = { zoom: camera.zoom, x: camera.x + x, y: camera.y + y };
  const shift = [map.clientWidth / 2 + camera.x, map.clientHeight / 2 + camera.y];
  drawing.setAttribute("transform", `translate(${shift})`);
}

function draw() {
  if (!data) return;
  pan(0, 0);
  update(drawing, scene(data, project(), marked));
}

function drawSoon() {
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(() => {
    drawPending = false;
    draw();
  });
}

// Zooms about a point, given from the middle of the map.
function zoom(factor, x = 0, y = 0) {
  const next = Math.min(MAX_ZOOM, Math.max(0.5, camera.zoom * factor));
  const change = next / camera.zoom;
  camera = { zoom: next, x: x + (camera.x - x) * change, y: y + (camera.y - y) * change };
  drawSoon();
}

function fit() {
  camera = { zoom: 1, x: 0, y: 0 };
  drawSoon();
}

const KEYS = {
  ArrowLeft: () => pan(PAN, 0),
  ArrowRight: () => pan(-PAN, 0),
  ArrowUp: () => pan(0, PAN),
  ArrowDown: () => pan(0, -PAN),
  "+": () => zoom(STEP),
  "=": () => zoom(STEP),
  "-": () => zoom(1 / STEP),
  0: fit,
};

function onKey(event) {
  if (!Object.hasOwn(KEYS, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
}

function onWheel(event) {
  event.preventDefault();
  const { left, top, width, height } = map.getBoundingClientRect();
  const about = [event.clientX - left - width / 2, event.clientY - top - height / 2];
  zoom(STEP ** (-event.deltaY / 100), ...about);
}

function showTip(text) {
  byId("tip").hidden = !text;
  byId("tip").textContent = text ?? "";
}

export function setUpMap(chooseNode) {
  byId("zoom-in").addEventListener("click", KEYS["+"]);
  byId("zoom-out").addEventListener("click", KEYS["-"]);
  byId("zoom-fit").addEventListener("click", fit);
  map.addEventListener("keydown", onKey);
  map.addEventListener("wheel", onWheel, { passive: false });
  map.addEventListener("pointerleave", () => showTip(null));
  map.addEventListener("pointermove", (event) => {
    if (event.buttons === 1) pan(event.movementX, event.movementY);
    showTip(event.target.closest("[data-tip]")?.dataset.tip);
  });
  map.addEventListener("click", ({ target }) => {
    const node = target.closest("[data-node]");
    if (node) chooseNode(node.dataset.node);
  });
  new ResizeObserver(drawSoon).observe(byId("stage"));
  darkMode.addEventListener("change", () => data && showMap(data, marked));
}

export function showMap(latest, markedNode) {
  const layout = { ...latest.layout, ...latest.layout[darkMode.matches ? "dark" : "light"] };
  [data, marked] = [{ ...latest, layout, showDetours: byId("show-detours").checked }, markedNode];
  byId("detours-toggle").hidden = !data.session?.protect;
  const waiting = data.nodes.every(({ state }) => state === "missing");
  byId("empty").hidden = !waiting;
  map.classList.toggle("waiting", waiting);
  update(byId("legend"), legend(data));
  draw();
}
