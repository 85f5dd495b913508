// The side panel of the chosen session: its facts, its receivers and its entries.

import { call, sessionPath } from "./api.js";
import { byId, html, update } from "./dom.js";
import { alphabetical, amount, plural, rate } from "./format.js";
import { submitChange, badge, facts, hint, setOptions, removeButton, tile } from "./widgets.js";

let address = null;
let change;

export function setUpSession(choose, refresh) {
  change = (method, ...path) =>
    submitChange(byId("session"), byId("session-problem"), async () => {
      await call(method, sessionPath(...path));
      refresh();
    });
  byId("close-session").addEventListener("click", () => choose(null));
  byId("reoptimise").addEventListener("click", () => change("POST", address, "reoptimise"));
  byId("join").addEventListener("submit", (event) => {
    event.preventDefault();
    change("PUT", address, "destinations", byId("join-node").value);
  });
  byId("remove-session").addEventListener("click", () => {
    byId("remove-title").textContent = `Remove ${address}?`;
    byId("confirm-remove").value = address;
    byId("remove-dialog").showModal();
  });
  byId("confirm-remove").addEventListener("click", ({ target }) => change("DELETE", target.value));
}

function summary(session, titles) {
  const bound = session.lower_bound;
  return [
    facts([
      ["State", badge(session.state)],
      ["Source", titles.get(session.source)],
      ["Bandwidth", rate(session.bandwidth)],
      ["Chain", session.chain.join(" → ") || "no services"],
      ["Delay limit", session.max_delay && `${session.max_delay} ms`],
      ["Hop limit", session.max_hops],
      ["Graph", `${plural(session.links.length, "link")}, version ${session.version}`],
    ]),
    session.cause && html("p", { class: "problem warn" }, session.cause),
    html(
      "dl",
      { class: "tiles" },
      tile("Routing cost", amount(session.routing_cost)),
      tile("Lower bound", bound ? amount(bound.value) : "none"),
    ),
    hint(explainBound(bound)),
  ];
}

function explainBound(bound) {
  if (!bound) return "No bound is proven for the present graph.";
  if (bound.of.startsWith("the routing cost")) return "No route could cost less than the bound.";
  return `The bound is on ${bound.of}.`;
}

function receiver(node, session, titles) {
  const unserved = session.unserved.includes(node);
  const leave = () => change("DELETE", address, "destinations", node);
  return html(
    "li",
    { "data-key": node, class: unserved ? "unserved" : null },
    titles.get(node) + (unserved ? " (not reached)" : ""),
    session.members.includes(node) && hint("IGMP", "span"),
    session.destinations.includes(node) && removeButton(titles.get(node), leave),
  );
}

export function showSession({ session, titles }) {
  byId("session").hidden = !session;
  if (session?.address !== address) {
    byId("session-problem").replaceChildren();
    byId("rules").replaceChildren(hint("Asking the switches…"));
  }
  address = session?.address;
  if (!session) return;
  update(byId("session-address"), [new Text(address)]);
  update(byId("session-summary"), summary(session, titles));
  const receivers = [...new Set([...session.destinations, ...session.members])];
  receivers.sort((a, b) => alphabetical(titles.get(a), titles.get(b)));
  update(byId("receivers"), receivers.map((node) => receiver(node, session, titles)));
  const others = [...titles].filter(([node]) => !session.destinations.includes(node));
  setOptions(byId("join-node"), "choose a node", others);
}

const packets = (number) => (number === null ? "no answer" : plural(number, "packet"));

function entries({ node, flows, groups }, titles) {
  const counted = flows.every((flow) => flow.packets !== null);
  const total = counted ? flows.reduce((sum, flow) => sum + flow.packets, 0) : null;
  const line = (title, text) => html("li", {}, title, html("code", {}, text));
  const flowLine = ({ packet_class: k, packets: seen, match, actions }) =>
    line(`Class ${k}: ${packets(seen)}`, `${match} actions=${actions}`);
  const sizes = plural(flows.length, "flow");
  return html(
    "details",
    { "data-key": node },
    html("summary", {}, titles.get(node), hint(`${sizes} · ${packets(total)}`, "span")),
    html("ul", {}, flows.map(flowLine), groups.map((group) => line("Group", group))),
  );
}

export function showRules(switches, { titles }) {
  const parts = switches.map((each) => entries(each, titles));
  update(byId("rules"), parts.length ? parts : [hint("None while no receiver is served.")]);
}
