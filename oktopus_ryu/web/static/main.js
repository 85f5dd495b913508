// Polls the controller once a second, and hands the result, `data`, to each part of the page.

import { API, find, get, getAll, hasToken, sessionPath, setToken } from "./api.js";
import { byId } from "./dom.js";
import { readEvents, showEvents } from "./events.js";
import { nodeTitles } from "./format.js";
import { showHeader, showOffline } from "./header.js";
import { pageQuery, setUpList, showList } from "./session-list.js";
import { setUpMap, showMap } from "./map.js";
import { showNetwork } from "./network-panel.js";
import { setUpSessionForm } from "./session-form.js";
import { setUpSession, showRules, showSession } from "./session-panel.js";

const PERIOD = 1000;

let data = null;
let latestRead = 0;
let readingRules = false;
let timer;

// The chosen session's address is in the URL, so that it can be bookmarked.
const chosen = () => new URLSearchParams(location.hash.slice(1)).get("session");

function choose(address) {
  location.hash = address ? new URLSearchParams({ session: address }) : "";
}

async function read() {
  const topology = await get(`${API}/topology`);
  const shape = JSON.stringify([topology.nodes.map((node) => node.name), topology.links.length]);
  const [layout, health, instances, page, session, events] = await Promise.all([
    shape === data?.shape ? data.layout : get("/dashboard/layout.json"),
    get("/healthz"),
    getAll(`${API}/services?limit=1000`, "services"),
    get(`${API}/sessions?${pageQuery()}`),
    chosen() && find(sessionPath(chosen())),
    readEvents(data?.events ?? []),
  ]);
  const titles = nodeTitles(topology.nodes);
  return { ...topology, shape, layout, titles, health, instances, page, session, events };
}

function show() {
  if (!data) return;
  showHeader(data);
  showList(data);
  showNetwork(data);
  showSession(data);
  showMap(data);
  showEvents(data.events);
}

// Counters come from the switches, and a slow one must not hold up the rest of the page.
async function refreshRules(address) {
  if (readingRules) return;
  readingRules = true;
  const rules = await get(sessionPath(address, "rules")).catch(() => null);
  readingRules = false;
  if (rules && data.session?.address === address) showRules(rules.switches, data);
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
  if (data.session) refreshRules(data.session.address);
}

function askForToken() {
  byId("token-problem").textContent = hasToken() ? "The controller did not accept that token." : "";
  byId("token-dialog").showModal();
}

function chooseNode(name) {
  const select = byId(data.session ? "join-node" : "node");
  select.value = select.value === name ? "" : name;
  show();
}

byId("token").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(event.target.elements.token.value);
  event.target.reset();
  byId("token-dialog").close();
});
byId("token-dialog").addEventListener("close", refresh);
for (const id of ["node", "join-node", "alerts-only"]) byId(id).addEventListener("change", show);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", refresh);

setUpList(choose, refresh);
setUpMap(chooseNode);
setUpSession(choose, refresh);
setUpSessionForm(choose, () => data);
refresh();
