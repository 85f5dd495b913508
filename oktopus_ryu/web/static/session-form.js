// The form for a new session.

import { API, call } from "./api.js";
import { byId, html } from "./dom.js";
import { EndpointMenu } from "./endpoints.js";
import { chainPicker, endpointPicker, numberIn, plainPicker, resourcePicker } from "./pickers.js";
import { submitChange, setOptions } from "./widgets.js";

const NO_DATA = { nodes: [], links: [], hosts: [], instances: [], page: { sessions: [] } };

function suggest(list, values) {
  byId(list).replaceChildren(...[...new Set(values)].map((value) => html("option", { value })));
}

function offerServices(select, { instances }, prompt = "choose a service") {
  setOptions(select, prompt, new Map(instances.map(({ service }) => [service, service])));
}

// Any number of branches, each with its services and its receivers.
class Branches {
  #rows = new Set();
  #data;

  constructor() {
    byId("add-branch").addEventListener("click", () => this.#add());
  }

  offer(data) {
    this.#data = data;
    for (const { chain, destinations } of this.#rows) {
      offerServices(chain.control, data);
      destinations.menu.offer(data);
    }
  }

  // A branch that was left blank is none.
  take() {
    return [...this.#rows]
      .map(({ chain, destinations }) => ({ chain: chain.take(), destinations: destinations.take() }))
      .filter(({ chain, destinations }) => chain.length || destinations.length);
  }

  clear() {
    this.#rows.clear();
    byId("branches").replaceChildren();
  }

  #add() {
    const box = document.importNode(byId("branch").content.firstElementChild, true);
    const row = {
      chain: chainPicker(box.querySelector(".services")),
      destinations: endpointPicker(box.querySelector(".receivers")),
    };
    box.querySelector(".remove").addEventListener("click", () => {
      this.#rows.delete(row);
      box.remove();
      byId("add-branch").focus();
    });
    this.#rows.add(row);
    this.offer(this.#data);
    byId("branches").append(box);
    row.chain.control.focus();
  }
}

// The nodes, links and sessions to keep away from.
class Avoided {
  #nodes = plainPicker(byId("avoid-nodes"));
  #links = plainPicker(byId("avoid-links"));
  #sessions = plainPicker(byId("avoid-sessions"));

  offer({ nodes, links, titles, page }) {
    const cable = ({ from, to }) => {
      const ends = [from, to].sort();
      return [JSON.stringify(ends), ends.map((name) => titles.get(name)).join(" – ")];
    };
    const node = ({ name }) => [name, titles.get(name)];
    setOptions(this.#nodes.control, "choose a node", nodes.map(node));
    setOptions(this.#links.control, "choose a link", new Map(links.map(cable)));
    suggest("session-ids", page.sessions.map(({ id }) => id));
  }

  take() {
    const links = this.#links.take().map((ends) => JSON.parse(ends));
    return { nodes: this.#nodes.take(), links, sessions: this.#sessions.take() };
  }

  clear() {
    for (const picker of [this.#nodes, this.#links, this.#sessions]) picker.clear();
  }
}

// From rows of service, resource and amount to {service: {resource: amount}}.
function byService(rows) {
  const amounts = ([service, some]) => [service, Object.fromEntries(some.map((row) => row.slice(1)))];
  return Object.fromEntries([...Map.groupBy(rows, ([service]) => service)].map(amounts));
}

const randomGroup = () => ["239", ...crypto.getRandomValues(new Uint8Array(3))].join(".");

export function setUpSessionForm(choose, currentData) {
  const form = byId("request");
  const fields = form.elements;
  const source = new EndpointMenu(fields.source);
  const destinations = endpointPicker(byId("pick-destinations"));
  const chain = chainPicker(byId("pick-chain"));
  const alertChain = chainPicker(byId("pick-alert-chain"));
  const resources = resourcePicker(byId("pick-resources"));
  const branches = new Branches();
  const avoided = new Avoided();

  // One that lacks its service is sent too, so that the controller says what is missing.
  function onAlert() {
    const service = fields.alert_service.value || undefined;
    const hold = fields.hold.value.trim() || undefined;
    const steps = alertChain.take();
    return service || hold || steps.length ? { service, chain: steps, hold } : undefined;
  }

  byId("new-session").addEventListener("click", () => {
    const data = currentData() ?? NO_DATA;
    source.offer(data);
    destinations.menu.offer(data);
    branches.offer(data);
    avoided.offer(data);
    for (const picker of [chain, alertChain]) offerServices(picker.control, data);
    offerServices(resources.control, data, "service");
    suggest("resource-names", data.instances.flatMap((each) => Object.keys(each.resources)));
    offerServices(fields.alert_service, data, "none");
    fields.address.value ||= randomGroup();
    byId("request-dialog").showModal();
  });
  byId("cancel-request").addEventListener("click", () => byId("request-dialog").close());

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    submitChange(form, byId("request-problem"), async () => {
      const session = await call("POST", `${API}/sessions`, {
        address: fields.address.value.trim(),
        source: source.choice.value,
        destinations: destinations.take(),
        chain: chain.take(),
        bandwidth: fields.bandwidth.value,
        max_delay: fields.max_delay.value.trim() || undefined,
        igmp: fields.igmp.checked,
        source_ip: fields.source_ip.value.trim() || undefined,
        pull: fields.pull.checked,
        police: fields.police.checked,
        protect: fields.protect.checked,
        branches: branches.take(),
        on_alert: onAlert(),
        max_hops: numberIn(fields.max_hops),
        avoid: avoided.take(),
        value: numberIn(fields.value),
        pinned: fields.pinned.checked,
        resources: byService(resources.take()),
      });
      form.reset();
      const parts = [source, destinations, chain, alertChain, branches, avoided, resources];
      for (const part of parts) part.clear();
      byId("request-dialog").close();
      choose(session.id);
    });
  });
}
