// Sources and receivers. Each is named by a node, a host, NODE:PORT or a host's IP address.

import { html } from "./dom.js";
import { alphabetical } from "./format.js";
import { setOptions } from "./widgets.js";

const TYPED = " "; // The menu's entry for a name that it does not list. No real name is a space.

const isLinkLocal = (address) => address.startsWith("fe80:");
const isPortName = (name, { node, port }) => name === `${node}:${port}`;
const placeKey = ({ node, port, vlan }) => JSON.stringify([node, port, vlan]);

export const endpointTitle = (name, titles) => titles.get(name) ?? name;

// A host's addresses, with the link-local ones last.
export const addressesOf = ({ addresses }) =>
  addresses.toSorted((a, b) => isLinkLocal(a) - isLinkLocal(b) || alphabetical(a, b));

export const placeName = ({ node, port, vlan }, titles) =>
  `${endpointTitle(node, titles)}:${port}${vlan ? ` VLAN ${vlan}` : ""}`;

// Where an endpoint is, or null if its name says so already.
export function whereabouts(name, place, titles) {
  if (titles.has(name)) return null;
  if (!place) return "not found";
  return placeName(place, titles) === name ? null : placeName(place, titles);
}

// A session's receivers, each with the number of its branch, or 0. A member at the endpoint of a
// destination is that destination.
export function receiversOf(session) {
  const { members, unserved, endpoints, branches = [] } = session;
  const parts = [session, ...branches];
  const branchOf = new Map(parts.flatMap((part, i) => part.destinations.map((name) => [name, i])));
  const destinations = [...branchOf.keys()];
  const key = (name) => (endpoints[name] ? placeKey(endpoints[name]) : name);
  const [listed, joined] = [destinations, members].map((names) => new Set(names.map(key)));
  const missed = new Set(unserved);
  const names = new Set([...destinations, ...members.filter((name) => !listed.has(key(name)))]);
  return [...names].map((name, i) => ({
    name,
    place: endpoints[name],
    branch: branchOf.get(name) ?? 0,
    isDestination: i < destinations.length,
    isMember: joined.has(key(name)),
    isServed: !missed.has(name),
  }));
}

// The node of a name in a session, if it is known. A node's name holds even without a usable port.
export const nodeOf = (name, { endpoints }, titles) =>
  titles.has(name) ? name : endpoints[name]?.node;

// How many hosts each node has: those that were learnt, and named ones that have not been heard.
export function hostCounts({ nodes, hosts }) {
  const heard = new Set(hosts.map(placeKey));
  const silent = endpointsOf(nodes).filter((each) => isNamed(each) && !heard.has(placeKey(each)));
  const byNode = Map.groupBy([...hosts, ...silent], ({ node }) => node);
  return new Map([...byNode].map(([node, { length }]) => [node, length]));
}

const isNamed = (each) => each.name !== each.node && !isPortName(each.name, each);

const endpointsOf = (nodes) =>
  nodes.flatMap(({ name, endpoints }) => endpoints.map((each) => ({ ...each, node: name })));

// What can be chosen as a source or a receiver, by kind.
function choices({ nodes, hosts, titles }) {
  const endpoints = endpointsOf(nodes);
  const host = (name, place) => ({ ...place, name, text: `${name} on ${placeName(place, titles)}` });
  const routable = (each) => each.addresses.filter((address) => !isLinkLocal(address));
  return {
    Nodes: nodes
      .filter((node) => node.host_port !== null)
      .map(({ name }) => ({ name, node: name, text: titles.get(name) })),
    Hosts: [
      ...endpoints.filter(isNamed).map((each) => host(each.name, each)),
      ...hosts.flatMap((each) => routable(each).map((address) => host(address, each))),
    ],
    Ports: endpoints
      .filter((each) => isPortName(each.name, each))
      .map((each) => ({ ...each, text: placeName(each, titles) })),
  };
}

// A <select> of endpoints. Its last entry opens a field for any other, such as a silent host.
export class EndpointMenu {
  #offered = [];

  constructor(select) {
    const label = `${select.ariaLabel}: address or port`;
    this.select = select;
    this.field = html("input", { placeholder: "IP or NODE:PORT", "aria-label": label });
    select.after(this.field);
    select.addEventListener("change", () => this.#showField());
    this.#showField();
  }

  // The chosen endpoint's name and its text for people. Both are empty if there is none.
  get choice() {
    const { value, selectedOptions } = this.select;
    const typed = this.field.value.trim();
    if (value === TYPED) return { value: typed, text: typed };
    return { value, text: value && selectedOptions[0].text };
  }

  get node() {
    return this.#offered.find(({ name }) => name === this.select.value)?.node;
  }

  offer(data, except = []) {
    const left = new Set(except);
    const kinds = Object.entries(choices(data)).map(([kind, all]) => [
      kind,
      all.filter(({ name }) => !left.has(name)),
    ]);
    this.#offered = kinds.flatMap(([, some]) => some);
    const groups = kinds.map(([kind, some]) => [kind, some.map(({ name, text }) => [name, text])]);
    const other = ["Other", [[TYPED, "another…"]]];
    setOptions(this.select, "choose a node or host", [], [...groups, other]);
  }

  // Steps through a node's endpoints, and after the last chooses none.
  nextOn(node) {
    const names = this.#offered.filter((each) => each.node === node).map(({ name }) => name);
    this.#choose(names[names.indexOf(this.select.value) + 1] ?? "");
  }

  clear() {
    this.#choose("");
  }

  #choose(name) {
    this.select.value = name;
    this.field.value = "";
    this.#showField();
  }

  #showField() {
    this.field.hidden = this.select.value !== TYPED;
    this.field.required = this.select.required && !this.field.hidden;
  }
}
