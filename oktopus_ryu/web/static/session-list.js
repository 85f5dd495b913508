// The list of sessions, a page at a time.

import { byId, html, update } from "./dom.js";
import { endpointTitle, receiversOf } from "./endpoints.js";
import { count, plural, rate } from "./format.js";
import { chainText } from "./stages.js";
import { badge, hint, sessionId } from "./widgets.js";

const PAGE = 25;

let offset = 0;
let goToOffset;

export function pageQuery() {
  const query = new URLSearchParams({ offset, limit: PAGE, search: byId("search").value.trim() });
  if (byId("state").value) query.set("state", byId("state").value);
  return query;
}

export function setUpList(choose, refresh) {
  goToOffset = (first) => {
    offset = Math.max(0, first);
    refresh();
  };
  for (const [id, step] of [["previous", -PAGE], ["next", PAGE]]) {
    byId(id).addEventListener("click", () => byId(id).ariaDisabled || goToOffset(offset + step));
  }
  for (const id of ["search", "state"]) byId(id).addEventListener("input", () => goToOffset(0));
  byId("sessions").addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button) choose(button.ariaCurrent === "true" ? null : button.value);
  });
  byId("sessions").addEventListener("keydown", (event) => {
    const way = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
    if (!way) return;
    event.preventDefault();
    event.target.closest("li")?.[way]?.firstChild.focus();
  });
}

function row(session, { titles, session: chosen }) {
  const { id, traffic } = session;
  const source = endpointTitle(session.source, titles);
  const receivers = plural(receiversOf(session).length, "receiver");
  const route = `${source === session.source_ip ? "" : `from ${source} `}to ${receivers}`;
  const services = chainText(session.alerted ? session.on_alert.chain : session.chain, ", ");
  const { length } = session.branches ?? [];
  const branches = length > 0 && `${length} ${length > 1 ? "branches" : "branch"}`;
  const chain = [services, branches].filter(Boolean).join(" + ") || "no services";
  const button = html(
    "button",
    { value: id, "aria-current": id === chosen?.id },
    html("strong", {}, sessionId(id)),
    badge(session.alerted && session.state === "active" ? "under alert" : session.state),
    html("span", { class: "hint line beside" }, route),
    badge(traffic.state),
    traffic.where && html("span", { class: "hint line" }, `${traffic.state} at ${traffic.where}`),
    html("span", { class: "hint line" }, `${rate(session.bandwidth)} · ${chain}`),
  );
  return html("li", { "data-key": id }, button);
}

export function showList(data) {
  const { sessions, total, next } = data.page;
  if (offset > 0 && !sessions.length) return goToOffset(offset - PAGE);
  const filtered = byId("search").value || byId("state").value;
  const none = hint(filtered ? "No session matches." : "No sessions yet.", "li");
  update(byId("sessions"), total ? sessions.map((session) => row(session, data)) : [none]);
  const range = `${count(offset + 1)}–${count(offset + sessions.length)} of ${count(total)}`;
  byId("page").textContent = total ? range : "";
  byId("previous").ariaDisabled = offset ? null : "true";
  byId("next").ariaDisabled = next ? null : "true";
}
