// The map's camera: panning and zooming by pointer and keyboard. Marks keep their size on screen.

import { byId, svg, update } from "./dom.js";
import { legend } from "./legend.js";
import { scene } from "./scene.js";

const MARGIN = 72;
const STRETCH = 1.35; // How far the map may be distorted to fill its frame.
const STEP = 1.4;
const PAN = 60;
const MAX_ZOOM = 24;

const map = byId("map");
const drawing = map.appendChild(svg("g"));
let world = null;
let camera = { zoom: 1, x: 0, y: 0 };
let framed = false;

// In pixels from the middle of the map: each node's place, about how far apart nodes stand, and
// how far the drawing reaches.
function project() {
  const { places } = world.layout;
  const [width, height] = ["x", "y"].map((axis) => Math.max(0, ...places.map(([, p]) => p[axis])));
  const margin = places.length > 40 ? MARGIN / 2 : MARGIN;
  const fit = (pixels, extent) => (camera.zoom * Math.max(margin, pixels)) / (extent || 1);
  const fitX = fit(map.clientWidth - 3 * margin, width);
  const fitY = fit(map.clientHeight - 2 * margin, height);
  const [scaleX, scaleY] = [fitX, fitY].map((s) => Math.min(s, STRETCH * Math.min(fitX, fitY)));
  const onScreen = ({ x, y, sides }) => ({
    x: (x - width / 2) * scaleX,
    y: (y - height / 2) * scaleY,
    sides,
  });
  const spacing = (Math.max(width, height) * Math.min(scaleX, scaleY)) / Math.sqrt(places.length);
  const half = Math.max(1, camera.zoom) / 2;
  return {
    places: new Map(places.map(([name, place]) => [name, onScreen(place)])),
    spacing: spacing || Infinity,
    frame: { across: half * map.clientWidth, down: half * map.clientHeight },
  };
}

function pan(x, y) {
  camera = { zoom: camera.zoom, x: camera.x + x, y: camera.y + y };
  const shift = [map.clientWidth / 2 + camera.x, map.clientHeight / 2 + camera.y];
  drawing.setAttribute("transform", `translate(${shift})`);
}

function draw() {
  if (!world) return;
  pan(0, 0);
  const marked = byId(world.session ? "join-node" : "node").value;
  update(drawing, scene(world, project(), marked));
}

function drawSoon() {
  if (framed) return;
  framed = true;
  requestAnimationFrame(() => {
    framed = false;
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
}

export function showMap(latest) {
  world = latest;
  const waiting = world.nodes.every(({ state }) => state === "missing");
  byId("empty").hidden = !waiting;
  map.classList.toggle("waiting", waiting);
  update(byId("legend"), legend(world));
  draw();
}
