// Polls the controller once a second, and hands the result, `data`, to each part of the page.

import { API, find, get, getAll, hasToken, sessionPath, setToken } from "./api.js";
import { setUpChangeForm } from "./change-form.js";
import { byId } from "./dom.js";
import { readEvents, showEvents } from "./events.js";
import { nodeTitles } from "./format.js";
import { showHeader, showOffline } from "./header.js";
import { pageQuery, setUpList, showList } from "./session-list.js";
import { setUpMap, showMap } from "./map.js";
import { showNetwork } from "./network-panel.js";
import { setUpSessionForm } from "./session-form.js";
import { joinMenu, setUpSession, showRules, showSession } from "./session-panel.js";

const PERIOD = 1000;
const PERIOD_PER_HOST = 2; // The list of hosts is read less often as it grows beyond 500.

let data = null;
let latestRead = 0;
let readingRules = false;
let timer;

// The chosen session's id is in the URL, so that it can be bookmarked.
const chosen = () => new URLSearchParams(location.hash.slice(1)).get("session");

function choose(id) {
  location.hash = id ? new URLSearchParams({ session: id }) : "";
}

async function readHosts() {
  if (data?.shape && performance.now() < data.hostsDue) {
    return { hosts: data.hosts, hostsDue: data.hostsDue };
  }
  const hosts = await getAll(`${API}/hosts?limit=1000`, "hosts");
  return { hosts, hostsDue: performance.now() + PERIOD_PER_HOST * hosts.length };
}

async function read() {
  const topology = await get(`${API}/topology`);
  const shape = JSON.stringify([topology.nodes.map((node) => node.name), topology.links.length]);
  const [layout, health, instances, page, session, events, hosts] = await Promise.all([
    shape === data?.shape ? data.layout : get("/dashboard/layout.json"),
    get("/healthz"),
    getAll(`${API}/services?limit=1000`, "services"),
    get(`${API}/sessions?${pageQuery()}`),
    chosen() && find(sessionPath(chosen())),
    readEvents(data?.events ?? []),
    readHosts(),
  ]);
  const titles = nodeTitles(topology.nodes);
  return { ...topology, ...hosts, shape, layout, titles, health, instances, page, session, events };
}

function show() {
  if (!data) return;
  showHeader(data);
  showList(data);
  showNetwork(data);
  showSession(data);
  showMap(data, data.session ? joinMenu.node : byId("node").value);
  showEvents(data.events);
}

// Counters come from the switches, and a slow one must not hold up the rest of the page.
async function refreshRules(id) {
  if (readingRules) return;
  readingRules = true;
  const rules = await get(sessionPath(id, "rules")).catch(() => null);
  readingRules = false;
  if (rules && data.session?.id === id) showRules(rules.switches, data);
}

async function refresh() {
  const thisRead = ++latestRead;
  clearTimeout(timer);
  const result = await read().catch((error) => error);
  if (thisRead !== latestRead) return;
  if (result.problem?.status === 401) return askForToken();
  timer = setTimeout(() => document.hidden || refresh(), PERIOD);
  if (result instanceof Error) {
    if (data) data.shape = null;
    return showOffline(result.message);
  }
  data = result;
  show();
  if (data.session) refreshRules(data.session.id);
}

function askForToken() {
  byId("token-problem").textContent = hasToken() ? "The controller did not accept that token." : "";
  byId("token-dialog").showModal();
}

function chooseNode(name) {
  if (data.session) joinMenu.nextOn(name);
  else byId("node").value = byId("node").value === name ? "" : name;
  show();
}

byId("token").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(event.target.elements.token.value);
  event.target.reset();
  byId("token-dialog").close();
});
byId("token-dialog").addEventListener("close", refresh);
for (const id of ["node", "join-node", "alerts-only", "show-detours"]) {
  byId(id).addEventListener("change", show);
}
byId("host-search").addEventListener("input", show);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);

setUpList(choose, refresh);
setUpMap(chooseNode);
setUpSession(choose, refresh);
setUpSessionForm(choose, () => data);
setUpChangeForm(refresh, () => data);
refresh();
