// The learnt hosts, of the whole network or of one node. A long list is cut, and can be searched.

import { byId, html, update } from "./dom.js";
import { addressesOf, endpointTitle, placeName } from "./endpoints.js";
import { count } from "./format.js";
import { hint, table, wrapping } from "./widgets.js";

const SHOWN = 8;

function cells(host, titles) {
  const [name, place] = [endpointTitle(host.endpoint, titles), placeName(host, titles)];
  const line = (text) => html("div", {}, wrapping(text));
  return [
    [...addressesOf(host).map(line), hint(host.mac, "div")],
    place === name ? name : [line(name), hint(place, "div")],
  ];
}

export function showHosts({ hosts, titles }, node) {
  const here = node ? hosts.filter((host) => host.node === node) : hosts;
  const search = byId("host-search");
  byId("hosts").hidden = !here.length;
  search.hidden = here.length <= SHOWN;
  const wanted = search.hidden ? "" : search.value.trim().toLowerCase();
  const words = (host) => [...host.addresses, host.mac, host.endpoint, placeName(host, titles)];
  const found = here.filter((host) => words(host).join(" ").toLowerCase().includes(wanted));
  const rows = found.slice(0, SHOWN).map((host) => cells(host, titles));
  update(byId("host-list"), [
    rows.length ? table(["Address and MAC", "Endpoint"], rows) : hint("No host matches."),
    found.length > SHOWN && hint(`and ${count(found.length - SHOWN)} more`),
  ]);
}
