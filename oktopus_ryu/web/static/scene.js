// What the map shows: the network with its load and faults, and the chosen session's graph on top.

import { svg } from "./dom.js";
import { linkName, load, percent, plural, rate } from "./format.js";
import { Labels } from "./labels.js";
import { arrow, cable, classColour, node, stretch } from "./marks.js";

const INK = "#1b2433";
const FAILED = "#b42318";
const FAINT = "#d9dee7";

export const loadStyle = ({ loadColours }, step) => ({
  colour: loadColours[step],
  width: 1.6 + 1.1 * step,
});

const byPair = (links) =>
  Map.groupBy(links, ({ from, to }) => JSON.stringify([from, to].sort())).values();

// Lane `i` of `lanes` between two nodes, counted from the same side whichever way it runs.
function lane({ from, to }, i, lanes, width, places) {
  const offset = (i - (lanes - 1) / 2) * width * (from < to ? 1 : -1);
  return stretch(places.get(from), places.get(to), offset);
}

function linkTip(link, titles) {
  const measured = link.measured === null ? "" : `, ${rate(link.measured)} measured`;
  const use = `${percent(load(link))} of ${rate(link.capacity)} reserved${measured}`;
  return `${linkName(link, titles)}: ${link.state === "up" ? use : link.state}`;
}

// One line for both directions of a cable, showing the fuller one.
function cables({ links, layout, session, titles }, places, labels) {
  const draw = (ways, i, { length }) => {
    const step = Math.min(4, Math.ceil(4 * Math.max(...ways.map(load))));
    const failed = ways.some((link) => link.state !== "up");
    const style = session || failed ? { colour: FAINT, width: 1.6 } : loadStyle(layout, step);
    const tip = ways.map((link) => linkTip(link, titles)).join("\n");
    const path = lane(ways[0], i, length, 7, places);
    if (failed || !session) labels.avoid(path);
    return cable(path, { ...style, failed, tip });
  };
  const parallel = (pair) => [...Map.groupBy(pair, (link) => link.parallel).values()];
  return [...byPair(links)].flatMap((pair) => parallel(pair).map(draw));
}

// Crossings of one pair of nodes lie side by side, in the order of their classes.
function hops({ session, layout, titles }, places, radius, labels) {
  const draw = (hop, i, { length }) => {
    const path = lane(hop, i, length, Math.min(13, Math.max(5, 1.3 * radius)), places);
    labels.avoid(path);
    const colour = classColour(layout, hop.class);
    const tip = `${linkName(hop, titles)}: class ${hop.class}`;
    const crowded = radius < 6;
    return arrow(path, { colour, packetClass: hop.class, inset: radius + 1, crowded, tip });
  };
  const ordered = session.links.toSorted((a, b) => a.class - b.class);
  return [...byPair(ordered)].flatMap((crossings) => crossings.map(draw));
}

// How a node is drawn. Labels seek room in order of `rank`, and an `essential` one always shows.
function inNetwork(hosted, { layout }) {
  const text = hosted.filter(({ state }) => state === "up").map(({ service }) => service).join(" ");
  const extra = text ? [{ text, colour: layout.loadColours[0] }] : [];
  return { square: hosted.length > 0, tags: [], extra, rank: hosted.length ? 2 : 3 };
}

function inSession(name, { session, layout }) {
  const visits = session.services.filter((visit) => visit.node === name);
  const tag = ({ service, class: k }) => ({
    text: `${service}: ${k}→${k + 1}`,
    colour: classColour(layout, k + 1),
  });
  const ring = name === session.source;
  const source = ring ? [{ text: "source", colour: INK }] : [];
  const tags = [...source, ...visits.toSorted((a, b) => a.class - b.class).map(tag)];
  const unserved = session.unserved.includes(name);
  if (unserved) tags.push({ text: "✕ not reached", colour: FAILED });
  const receives = !unserved && [...session.destinations, ...session.members].includes(name);
  const faint = !tags.length && !session.links.some(({ to }) => to === name);
  const fill = receives ? classColour(layout, session.chain.length) : undefined;
  const rank = tags.length ? 0 : receives ? 1 : faint ? 3 : 2;
  const square = visits.length > 0;
  return { square, ring, fill, faint, tags, extra: [], rank, essential: ring || square };
}

function describe({ name, state, table_used: entries }, hosted, world) {
  const look = world.session ? inSession(name, world) : inNetwork(hosted, world);
  const crossed = state !== "connected";
  const dead = crossed ? [] : hosted.filter((instance) => instance.state !== "up");
  const faults = dead.map(({ service }) => ({ text: `✕ ${service}`, colour: FAILED }));
  const title = world.titles.get(name);
  const tip = [
    `${title}: ${state}, ${plural(entries, "flow")}`,
    ...hosted.map((each) => `${each.service}: ${each.state}, ${rate(each.reserved)} reserved`),
  ].join("\n");
  const kind = crossed ? "failed" : look.faint ? "faint" : "";
  const rank = dead.length ? 0 : look.rank;
  return { ...look, name, title, tip, kind, crossed, rank, tags: [...look.tags, ...faults] };
}

// `spacing` is about how far apart nodes stand on screen. A crowded map shows fewer words.
export function scene(world, { places, spacing, frame }, marked) {
  if (!world.nodes.every(({ name }) => places.has(name))) return [];
  const radius = Math.round(Math.min(11, Math.max(2, spacing / 12)));
  const labels = new Labels(radius, frame, spacing < 70);
  for (const point of places.values()) labels.reserve({ ...point, across: radius, down: radius });
  const arrows = world.session ? hops(world, places, radius, labels) : [];

  const hosted = Map.groupBy(world.instances, (instance) => instance.node);
  const looks = world.nodes.map((each) => ({
    ...describe(each, hosted.get(each.name) ?? [], world),
    marked: each.name === marked,
  }));
  const label = ({ name, title, tags, extra, faint, rank, essential, marked: isMarked }) => {
    const always = isMarked || (rank === 0 && spacing > 100) || essential;
    if (!always && spacing < (world.session ? [0, 35, 70, 100] : [0, 0, 35, 35])[rank]) return null;
    const place = (some) => labels.place(places.get(name), title, some, { always, faint });
    return (spacing > 100 && extra.length > 0 && place([...extra, ...tags])) || place(tags);
  };
  const size = ({ faint, crossed }) => (faint && !crossed ? 0.7 * radius : radius);
  return [
    svg("g", {}, cables(world, places, labels)),
    svg("g", {}, arrows),
    svg("g", {}, looks.map((look) => node(places.get(look.name), size(look), look))),
    svg("g", {}, looks.toSorted((a, b) => a.rank - b.rank).map(label)),
  ];
}
