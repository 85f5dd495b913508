// The side panel while no session is chosen: the whole network, or one node.

import { byId, html, update } from "./dom.js";
import { amount, count, linkName, load, percent, rate } from "./format.js";
import { showHosts } from "./host-list.js";
import { badge, facts, hint, meter, setOptions, table } from "./widgets.js";

const BUSIEST = 8;
const FAULTS = 30;

const section = (title, parts, draw) => (parts.length ? [html("h3", {}, title), draw(parts)] : []);
const byLoad = (parts) => parts.toSorted((a, b) => load(b) - load(a) || b.reserved - a.reserved);
const instanceName = ({ service, node }, titles) => `${service} on ${titles.get(node)}`;

function linkTable(links, titles) {
  const cells = (link) => [
    [linkName(link, titles), meter(load(link))],
    [
      link.state === "up" ? rate(link.reserved) : badge(link.state),
      link.spare > 0 && hint(`${amount(link.spare)} spare`),
    ],
    link.measured === null ? "–" : rate(link.measured),
    link.mtu === null ? "–" : count(link.mtu),
  ];
  return table(["Link", "Reserved", "Measured", "MTU"], links.map(cells));
}

const warnings = (links) =>
  links
    .filter(({ warning }) => warning)
    .slice(0, FAULTS)
    .map(({ warning }) => html("p", { class: "problem warn" }, warning));

const attachment = ({ attach, port, return_port: back }) =>
  back === port ? `${attach}, port ${port}` : `${attach}, ports ${port}→${back}`;

function instanceTable(instances, titles) {
  const cells = (instance) => [
    [
      instanceName(instance, titles),
      instance.attach !== "tagged" && hint(` ${attachment(instance)}`, "span"),
      instance.capacity !== null && meter(load(instance)),
    ],
    instance.state === "up" ? rate(instance.reserved) : badge(instance.state),
    instance.capacity === null ? "–" : percent(load(instance)),
  ];
  return table(["Instance", "Reserved", "Load"], instances.map(cells));
}

function faults({ nodes, links, instances, titles }) {
  const failed = (parts, good, name) =>
    parts.filter(({ state }) => state !== good).map((part) => [name(part), badge(part.state)]);
  const rows = [
    ...failed(nodes, "connected", (node) => `switch ${titles.get(node.name)}`),
    ...failed(instances, "up", (instance) => instanceName(instance, titles)),
    ...failed(links, "up", (link) => linkName(link, titles)),
  ];
  return [
    ...section("Out of order", rows.slice(0, FAULTS), (shown) => table(["Part", "State"], shown)),
    rows.length > FAULTS && hint(`and ${count(rows.length - FAULTS)} more`),
  ];
}

function overview(data) {
  const { health, links, instances, mismatches, titles } = data;
  const list = (lines) => html("ul", {}, lines.map((line) => html("li", {}, line)));
  const busiest = (parts) => byLoad(parts.filter(({ state }) => state === "up")).slice(0, BUSIEST);
  return [
    facts([["Algorithm", health.algorithm], ["Tags", health.tags], ["Runtime", health.runtime]]),
    ...faults(data),
    ...warnings(links),
    ...section("Busiest links", busiest(links), (some) => linkTable(some, titles)),
    ...section("Busiest instances", busiest(instances), (some) => instanceTable(some, titles)),
    ...section("Differences from the file", mismatches, list),
  ];
}

function nodeDetails(node, { links, instances, titles }) {
  const limit = node.table_size === null ? "" : ` of ${count(node.table_size)}`;
  const leaving = links.filter((link) => link.from === node.name);
  const hosted = instances.filter((instance) => instance.node === node.name);
  const counters = ({ service, counters: counts }) =>
    section(`Counters of ${service}`, Object.entries(counts), (pairs) =>
      facts(pairs.map(([name, value]) => [name, count(value)])),
    );
  return [
    facts([
      ["Name", node.name],
      ["Switch", badge(node.state)],
      ["Datapath id", node.dpid],
      ["Flow entries", count(node.table_used) + limit],
    ]),
    ...section("Links", leaving, (some) => linkTable(some, titles)),
    ...warnings(leaving),
    ...section("Instances", hosted, (some) => instanceTable(some, titles)),
    ...hosted.flatMap(counters),
  ];
}

export function showNetwork(data) {
  byId("network").hidden = Boolean(data.session);
  if (data.session) return;
  setOptions(byId("node"), "all nodes", data.titles);
  const node = data.nodes.find(({ name }) => name === byId("node").value);
  update(byId("network-details"), node ? nodeDetails(node, data) : overview(data));
  showHosts(data, node?.name);
}
