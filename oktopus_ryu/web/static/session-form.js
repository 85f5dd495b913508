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

const randomGroup = () => ["239", ...crypto.getRandomValues(new Uint8Array(3))].join(".");

export function setUpSessionForm(choose, currentData) {
  const form = byId("request");
  const fields = form.elements;
  const endpointMenu = (select) => new EndpointMenu(select);
  const source = endpointMenu(fields.source);
  const destinations = new Picker(byId("pick-destinations"), endpointMenu, { repeats: false });
  const chain = new Picker(byId("pick-chain"), plainMenu, { repeats: true });

  byId("new-session").addEventListener("click", () => {
    const data = currentData() ?? { nodes: [], hosts: [], instances: [] };
    source.offer(data);
    destinations.menu.offer(data);
    const services = new Map(data.instances.map(({ service }) => [service, service]));
    setOptions(chain.menu.select, "choose a service", services);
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
      });
      form.reset();
      source.clear();
      destinations.clear();
      chain.clear();
      byId("request-dialog").close();
      choose(session.id);
    });
  });
}
