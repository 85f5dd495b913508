// The side panel of the chosen session: its facts, its receivers and its entries.

import { call, sessionPath } from "./api.js";
import { byId, html, update } from "./dom.js";
import { EndpointMenu, endpointTitle, receiversOf, whereabouts } from "./endpoints.js";
import { alphabetical, amount, plural, rate } from "./format.js";
import { protectionFacts } from "./protection.js";
import { chainText, ownChain } from "./stages.js";
import {
  badge, facts, hint, removeButton, sessionId, setOptions, submitChange, tile, wrapping,
} from "./widgets.js";

export const joinMenu = new EndpointMenu(byId("join-node"));

let id = null;
let change;

export function setUpSession(choose, refresh) {
  change = (method, path) =>
    submitChange(byId("session"), byId("session-problem"), async () => {
      await call(method, path);
      if (method === "PUT") joinMenu.clear();
      refresh();
    });
  byId("close-session").addEventListener("click", () => choose(null));
  byId("reoptimise").addEventListener("click", () => change("POST", sessionPath(id, "reoptimise")));
  byId("join").addEventListener("submit", (event) => {
    event.preventDefault();
    const branch = byId("join-branch").value;
    const query = branch ? `?branch=${branch}` : "";
    change("PUT", sessionPath(id, "destinations", joinMenu.choice.value) + query);
  });
  byId("remove-session").addEventListener("click", () => {
    byId("remove-title").textContent = `Remove ${id}?`;
    byId("confirm-remove").value = id;
    byId("remove-dialog").showModal();
  });
  byId("confirm-remove").addEventListener("click", ({ target }) =>
    change("DELETE", sessionPath(target.value)),
  );
}

function summary(session, titles) {
  const { source, traffic, lower_bound: bound, idle_timeout: timeout } = session;
  const place = whereabouts(source, session.endpoints[source], titles);
  return [
    facts([
      ["State", [badge(session.state), " ", session.alerted && badge("under alert")]],
      ["Traffic", [badge(traffic.state), traffic.where && hint(` at ${traffic.where}`, "span")]],
      ["Started by", timeout && `a policy; ends after ${timeout} s idle`],
      ["Source", [wrapping(endpointTitle(source, titles)), place && hint(` ${place}`, "span")]],
      ["Sender", session.source_ip === source ? null : session.source_ip],
      ["Pull", session.pull && "joins the group towards the source"],
      ["Bandwidth", rate(session.bandwidth)],
      ["Police", session.police && "drops what exceeds the bandwidth"],
      ...chains(session),
      ["Delay limit", session.max_delay && `${session.max_delay} ms`],
      ["Hop limit", session.max_hops],
      ["Avoids", session.avoid && avoided(session.avoid, titles)],
      ["Resources", session.resources && resources(session.resources)],
      ["Value", session.value === 1 ? null : session.value],
      ["Pinned", session.pinned ? "never moved to make room" : null],
      ["Graph", `${plural(session.links.length, "link")}, version ${session.version}`],
      ...protectionFacts(session, titles),
    ]),
    session.cause && html("p", { class: "problem warn" }, session.cause),
    ...session.warnings.map((warning) => html("p", { class: "problem warn" }, warning)),
    html(
      "dl",
      { class: "tiles" },
      tile("Routing cost", amount(session.routing_cost)),
      tile("Lower bound", bound ? amount(bound.value) : "none"),
    ),
    hint(explainBound(bound)),
  ];
}

function avoided({ nodes, links, sessions }, titles) {
  const title = (name) => endpointTitle(name, titles);
  const cables = links.map((ends) => ends.map(title).join(" – "));
  return [...nodes.map(title), ...cables, ...sessions].join(", ");
}

const resources = (needs) =>
  Object.entries(needs)
    .flatMap(([service, some]) => Object.entries(some).map((each) => `${service}: ${each.join(" ")}`))
    .join(", ");

function chains(session) {
  const { on_alert: alert, alerted, branches = [] } = session;
  const chain = (steps, note) => [chainText(steps) || "no services", note && hint(note)];
  const trigger = alert && `when ${alert.service} raises one, for ${alert.hold} s`;
  return [
    ["Chain", chain(ownChain(session), alerted ? "set aside" : null)],
    ["On alert", alert && chain(alert.chain, alerted ? `in use; ${alert.hold} s hold` : trigger)],
    ...branches.map((branch, i) => [`Branch ${i + 1}`, chain(branch.chain)]),
  ];
}

function explainBound(bound) {
  if (!bound) return "No bound is proven for the present graph.";
  if (!/^(the )?routing cost/.test(bound.of)) return `The bound is on ${bound.of}.`;
  const keeps = bound.of.includes("installed") ? " that keeps the installed branches" : "";
  return `No route${keeps} could cost less than the bound.`;
}

function receiver({ name, place, branch, isDestination, isMember, isServed }, session, titles) {
  const [title, where] = [endpointTitle(name, titles), whereabouts(name, place, titles)];
  const leave = () => change("DELETE", sessionPath(id, "destinations", name));
  return html(
    "li",
    { "data-key": name, class: isServed ? null : "unserved" },
    wrapping(title + (isServed ? "" : " (not reached)")),
    where && hint(where, "span"),
    branch > 0 && hint(`branch ${branch}`, "span"),
    isMember && hint(session.address.includes(":") ? "MLD" : "IGMP", "span"),
    isDestination && removeButton(title, leave),
  );
}

export function showSession(data) {
  const { session, titles } = data;
  byId("session").hidden = !session;
  if (session?.id !== id) {
    byId("session-problem").replaceChildren();
    byId("join-branch").value = "";
    byId("rules").replaceChildren(hint("Asking the switches…"));
  }
  id = session?.id;
  if (!session) return;
  update(byId("session-address"), sessionId(id));
  update(byId("session-summary"), summary(session, titles));
  const title = ({ name }) => endpointTitle(name, titles);
  const receivers = receiversOf(session);
  receivers.sort((a, b) => a.branch - b.branch || alphabetical(title(a), title(b)));
  const chips = receivers.map((each) => receiver(each, session, titles));
  update(byId("receivers"), chips);
  joinMenu.offer(data, receivers.filter((each) => each.isDestination).map(({ name }) => name));
  const branches = (session.branches ?? []).map((_, i) => [i + 1, `branch ${i + 1}`]);
  setOptions(byId("join-branch"), "no branch", branches);
  byId("join-branch").hidden = !branches.length;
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
