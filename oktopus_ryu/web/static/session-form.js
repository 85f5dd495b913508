// The form for a new session.

import { API, call } from "./api.js";
import { byId, html } from "./dom.js";
import { EndpointMenu } from "./endpoints.js";
import { submitChange, setOptions, removeButton } from "./widgets.js";

// A plain <select>, with the `choice` and `clear` of an EndpointMenu.
const plainMenu = (select) => ({
  select,
  get choice() {
    return select.selectedOptions[0];
  },
  clear: () => (select.value = ""),
});

// An ordered choice of several things: a menu, an Add button, and chips for what was added.
class Picker {
  #picked = [];

  constructor(fieldset, makeMenu, { repeats }) {
    this.menu = makeMenu(fieldset.querySelector("select"));
    this.chips = fieldset.querySelector("ul");
    this.repeats = repeats;
    fieldset.querySelector("button").addEventListener("click", () => this.#add());
  }

  // The menu's current choice counts too, so one thing can be picked without pressing Add.
  take() {
    this.#add();
    return this.#picked.map((option) => option.value);
  }

  clear() {
    this.#show([]);
  }

  #add() {
    const option = this.menu.choice;
    const again = this.#picked.some(({ value }) => value === option.value);
    if (option.value && (this.repeats || !again)) this.#show([...this.#picked, option]);
    this.menu.clear();
  }

  #show(picked) {
    const chip = ({ text }, i) => {
      const remove = () => {
        this.#show(picked.toSpliced(i, 1));
        this.menu.select.focus();
      };
      return html("li", {}, this.repeats ? `${i + 1}. ${text}` : text, removeButton(text, remove));
    };
    this.#picked = picked;
    this.chips.replaceChildren(...picked.map(chip));
  }
}

const endpointMenu = (select) => new EndpointMenu(select);
const endpointPicker = (fieldset) => new Picker(fieldset, endpointMenu, { repeats: false });
const servicePicker = (fieldset) => new Picker(fieldset, plainMenu, { repeats: true });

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
      offerServices(chain.menu.select, data);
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
      chain: servicePicker(box.querySelector(".services")),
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
    row.chain.menu.select.focus();
  }
}

const randomGroup = () => ["239", ...crypto.getRandomValues(new Uint8Array(3))].join(".");

export function setUpSessionForm(choose, currentData) {
  const form = byId("request");
  const fields = form.elements;
  const source = endpointMenu(fields.source);
  const destinations = endpointPicker(byId("pick-destinations"));
  const chain = servicePicker(byId("pick-chain"));
  const alertChain = servicePicker(byId("pick-alert-chain"));
  const branches = new Branches();

  // One that lacks its service is sent too, so that the controller says what is missing.
  function onAlert() {
    const service = fields.alert_service.value || undefined;
    const hold = fields.hold.value.trim() || undefined;
    const steps = alertChain.take();
    return service || hold || steps.length ? { service, chain: steps, hold } : undefined;
  }

  byId("new-session").addEventListener("click", () => {
    const data = currentData() ?? { nodes: [], hosts: [], instances: [] };
    source.offer(data);
    destinations.menu.offer(data);
    branches.offer(data);
    for (const picker of [chain, alertChain]) offerServices(picker.menu.select, data);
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
      });
      form.reset();
      for (const each of [source, destinations, chain, alertChain, branches]) each.clear();
      byId("request-dialog").close();
      choose(session.id);
    });
  });
}
