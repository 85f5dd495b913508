// What the map shows: the network with its load and faults, and the chosen session's graph on top.

import { svg } from "./dom.js";
import { hostCounts, nodeOf, receiversOf } from "./endpoints.js";
import { linkName, load, percent, plural, rate } from "./format.js";
import { Labels } from "./labels.js";
import { protectionMarks } from "./protection.js";
import { arrow, cable, classColour, counter, node } from "./shapes.js";
import { classAfter, endsOf, ratesDiffer, stagesOf } from "./stages.js";

const INK = "var(--ink)";
const FAILED = "var(--bad)";
const LOSSY = "var(--lossy)";
const FAINT = "var(--unused)";

export const loadStyle = ({ loadColours }, step) => ({
  colour: loadColours[step],
  width: 1 + 1.2 * step,
});

// How each class's arrows are drawn: the lower its rate, the thinner.
export function classStyles({ session, layout }) {
  const rates = stagesOf(session).map(({ bandwidth }) => bandwidth);
  return rates.map((each, k) => ({
    colour: classColour(layout, k),
    packetClass: k,
    weight: Math.max(0.4, Math.sqrt(each / Math.max(...rates))),
  }));
}

const byPair = (links) =>
  Map.groupBy(links, ({ from, to }) => JSON.stringify([from, to].sort())).values();

const laneWidth = (radius) => Math.min(13, Math.max(5, 1.3 * radius));

// Lane `i` of `lanes` between two nodes, counted from the same side whichever way it runs.
const lane = (link, i, lanes, width, view) =>
  view.track(link, (i - (lanes - 1) / 2) * width * (link.from < link.to ? 1 : -1));

function linkTip(link, titles) {
  const measured = link.measured === null ? "" : `, ${rate(link.measured)} measured`;
  const spare = link.spare ? ` (${rate(link.spare)} of it spare, for detours)` : "";
  const use = `${percent(load(link))} of ${rate(link.capacity)} reserved${spare}${measured}`;
  return `${linkName(link, titles)}: ${link.state === "up" ? use : link.state}`;
}

// One line for both directions of a cable, showing the fuller one. Many parallel cables lie closer
// together, so that they stay clear of other nodes.
function cables({ links, layout, session, titles }, view, labels) {
  const draw = (ways, i, { length }) => {
    const step = Math.min(4, Math.ceil(4 * Math.max(...ways.map(load))));
    const failed = ways.some((link) => link.state !== "up");
    const style = session || failed ? { colour: FAINT, width: 1.3 } : loadStyle(layout, step);
    const tip = ways.map((link) => linkTip(link, titles)).join("\n");
    const path = lane(ways[0], i, length, Math.min(7, (1.2 * view.maxRadius) / length), view);
    labels.avoid(path, failed || !session ? 1 : 0.1);
    if (failed) labels.reserve({ ...path.point(path.length / 2), halfWidth: 6, halfHeight: 6 });
    return cable(path, { ...style, failed, tip });
  };
  const parallel = (pair) => [...Map.groupBy(pair, (link) => link.parallel).values()];
  return [...byPair(links)].flatMap((pair) => parallel(pair).map(draw));
}

// Crossings of one pair of nodes lie side by side, in the order of their classes. On a crowded
// map, only these and the first arrows of each class bear its number.
function hops({ session, layout, titles }, view, radius, labels) {
  const entered = new Set(session.links.map((hop) => `${hop.class} ${hop.to}`));
  const [stages, styles] = [stagesOf(session), classStyles({ session, layout })];
  const draw = (hop, i, { length }) => {
    const path = lane(hop, i, length, laneWidth(radius), view);
    labels.avoid(path);
    const speed = ratesDiffer(session) ? `, ${rate(stages[hop.class].bandwidth)}` : "";
    const tip = `${linkName(hop, titles)}: class ${hop.class}${speed}`;
    const crowded = radius < 6;
    const numbered = !crowded || length > 1 || !entered.has(`${hop.class} ${hop.from}`);
    const numberAt = numbered && labels.reserveAlong(path, radius + 7, radius + 16, 6);
    return arrow(path, { ...styles[hop.class], inset: radius + 1, crowded, tip, numberAt });
  };
  const ordered = session.links.toSorted((a, b) => a.class - b.class);
  return [...byPair(ordered)].flatMap((crossings) => crossings.map(draw));
}

// A broad band under the link that loses the chosen session's packets.
function lossyLink({ session, titles }, view) {
  const name = ({ from, to, parallel }) =>
    `link ${from}->${to}${parallel ? ` (parallel link ${parallel})` : ""}`;
  const hop = session?.links.find((each) => name(each) === session.traffic.where);
  if (!hop) return [];
  const tip = `${linkName(hop, titles)}: loses packets`;
  return [cable(view.track(hop), { colour: LOSSY, width: 22, tip })];
}

// How a node is drawn. Labels are placed in order of `rank`, and an `essential` one always shows.
function networkAppearance(hosted) {
  const text = hosted.filter(({ state }) => state === "up").map(({ service }) => service).join(" ");
  const extra = text ? [{ text, colour: FAINT }] : [];
  return { square: hosted.length > 0, annotations: [], extra, rank: hosted.length ? 2 : 3 };
}

function sessionAppearance(name, receivers, { session, layout, titles }) {
  const visits = session.services.filter((visit) => visit.node === name);
  const annotation = (visit) => ({
    text: `${visit.service}: ${visit.class}→${classAfter(visit)}`,
    colour: classColour(layout, classAfter(visit)),
  });
  const ring = name === nodeOf(session.source, session, titles);
  const source = ring ? [{ text: "source", colour: INK }] : [];
  const served = receivers.filter(({ isServed }) => isServed);
  const branches = [...new Set(served.map(({ branch }) => branch))].sort((a, b) => a - b);
  const branchColour = (branch) => classColour(layout, endsOf(session)[branch]);
  const annotations = [
    ...source,
    ...visits.toSorted((a, b) => classAfter(a) - classAfter(b)).map(annotation),
    ...branches.filter(Boolean).map((i) => ({ text: `branch ${i}`, colour: branchColour(i) })),
  ];
  const missed = receivers.length - served.length;
  const howMany = receivers.length > 1 ? `${missed} ` : "";
  if (missed) annotations.push({ text: `✕ ${howMany}not reached`, colour: FAILED });
  const { state, where } = session.traffic;
  const place = where?.match(/^(?<part>".*") on (?<node>.*)$|^port \d+ of (?<switch>.*)$/)?.groups;
  if (name === (place?.node ?? place?.switch)) {
    annotations.push({ text: `✕ ${state} at ${place.part ?? where}`, colour: FAILED });
  }
  const receives = served.length > 0;
  const faint = !annotations.length && !session.links.some(({ to }) => to === name);
  const fill = receives ? branchColour(branches[0]) : undefined;
  const rank = annotations.length ? 0 : receives ? 1 : faint ? 3 : 2;
  const square = visits.length > 0;
  return { square, ring, fill, faint, annotations, extra: [], rank, essential: ring || square };
}

// The receivers of the chosen session, by node.
function receiversByNode({ session, titles }) {
  const receivers = session ? receiversOf(session) : [];
  return Map.groupBy(receivers, ({ name }) => nodeOf(name, session, titles));
}

// The number on each node: its hosts, or the receivers that it serves in the chosen session. A
// session between plain nodes needs none.
export function nodeCounts(data) {
  if (!data.session) return hostCounts(data);
  const nodes = [...receiversByNode(data)];
  if (nodes.every(([node, some]) => some.every(({ name }) => name === node))) return new Map();
  return new Map(nodes.map(([node, some]) => [node, some.filter((each) => each.isServed).length]));
}

function describe({ name, state, table_used: entries }, { hosted, receivers, number }, data) {
  const appearance = data.session
    ? sessionAppearance(name, receivers, data)
    : networkAppearance(hosted);
  const crossed = state !== "connected";
  const dead = crossed ? [] : hosted.filter((instance) => instance.state !== "up");
  const faults = dead.map(({ service }) => ({ text: `✕ ${service}`, colour: FAILED }));
  const title = data.titles.get(name);
  const tip = [
    `${title}: ${state}, ${plural(entries, "flow")}`,
    ...(number ? [plural(number, data.session ? "receiver" : "host")] : []),
    ...hosted.map((each) => `${each.service}: ${each.state}, ${rate(each.reserved)} reserved`),
  ].join("\n");
  const kind = crossed ? "failed" : appearance.faint ? "faint" : "";
  const rank = dead.length ? 0 : appearance.rank;
  const annotations = [...appearance.annotations, ...faults];
  return { ...appearance, name, title, tip, kind, crossed, rank, annotations };
}

// `spacing` is about how far apart nodes stand on screen. A crowded map shows fewer words.
export function scene(data, view, marked) {
  const { positions, spacing, maxRadius, frame } = view;
  if (!data.nodes.every(({ name }) => positions.has(name))) return [];
  const radius = Math.round(Math.max(2, Math.min(11, spacing / 12, maxRadius)));
  const labels = new Labels(radius, frame);
  for (const point of positions.values()) labels.reserveNode(point);
  const counts = nodeCounts(data);
  const counted = data.nodes.map(({ name }) => name).filter((name) => counts.get(name));
  const tiny = radius < 6;
  const shoulder = (name) => {
    const { x, y } = positions.get(name);
    return { x: x + radius + (tiny ? 0 : 1), y: y - radius };
  };
  for (const name of tiny ? [] : counted) {
    labels.reserve({ ...shoulder(name), halfWidth: 7, halfHeight: 6 });
  }
  const links = cables(data, view, labels);
  const arrows = data.session ? hops(data, view, radius, labels) : [];
  const sizes = { radius, laneWidth: laneWidth(radius) };
  const protection = data.session?.protect ? protectionMarks(data, view, sizes, labels) : [];

  const hosted = Map.groupBy(data.instances, (instance) => instance.node);
  const receivers = receiversByNode(data);
  const contents = ({ name }) => ({
    hosted: hosted.get(name) ?? [],
    receivers: receivers.get(name) ?? [],
    number: counts.get(name),
  });
  const appearances = data.nodes.map((each) => ({
    ...describe(each, contents(each), data),
    marked: each.name === marked,
  }));
  const leaving = Map.groupBy(data.links, ({ from }) => from);
  const degree = (name) => leaving.get(name)?.length ?? 0;
  const importance = (a, b) => a.rank - b.rank || degree(b.name) - degree(a.name);
  const label = ({ name, title, annotations, extra, faint, rank, essential, marked: isMarked }) => {
    const always = isMarked || (rank === 0 && spacing > 100) || essential;
    if (!always && spacing < (data.session ? [0, 30, 35, 70] : [0, 0, 30, 30])[rank]) return null;
    // On a crowded map, only the name of a hub, which has no free side, may cover links.
    const usual = spacing < 70 ? Math.min(25, 1 + degree(name) ** 2 / 3) : 100;
    const tolerance = always ? Infinity : usual;
    const place = (some) => labels.place(positions.get(name), title, some, { tolerance, faint });
    const withExtra = spacing > 100 && extra.length > 0 && place([...extra, ...annotations]);
    return withExtra || place(annotations);
  };
  const size = ({ faint, crossed }) => (faint && !crossed ? 0.7 * radius : radius);
  return [
    svg("g", {}, lossyLink(data, view)),
    svg("g", {}, links),
    svg("g", {}, arrows),
    svg("g", {}, protection),
    svg("g", {}, appearances.map((each) => node(positions.get(each.name), size(each), each))),
    svg("g", {}, counted.map((name) => counter(shoulder(name), counts.get(name), tiny))),
    svg("g", {}, appearances.toSorted(importance).map(label)),
  ];
}
