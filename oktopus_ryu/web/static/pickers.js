// Controls that choose several things. Each is a Picker round a menu, which has a `choice` with a
// value and a text, and can be cleared. A choice whose value is empty is none.

import { html } from "./dom.js";
import { EndpointMenu } from "./endpoints.js";
import { removeButton } from "./widgets.js";

// A number, or else the text as it is, so that the controller says what is wrong with it.
export function numberIn({ value }) {
  const text = value.trim();
  if (!text) return undefined;
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

// A <select> or an <input>.
const plainMenu = (control) => ({
  get choice() {
    const value = control.selectedOptions ? control.value : control.value.trim();
    return { value, text: control.selectedOptions?.[0]?.text ?? value };
  },
  clear: () => (control.value = ""),
});

// A step of a chain. The field for the rate after it shows once a service is chosen.
function stepMenu(select) {
  const label = `${select.ariaLabel}: rate after it`;
  const placeholder = "rate after it, if it changes";
  const rate = html("input", { class: "rate", placeholder, "aria-label": label });
  const showRate = () => (rate.hidden = !select.value);
  select.after(rate);
  select.addEventListener("change", showRate);
  showRate();
  return {
    get choice() {
      const [service, bandwidth] = [select.value, rate.value.trim()];
      if (!(service && bandwidth)) return { value: service, text: service };
      return { value: { service, bandwidth }, text: `${service} @ ${bandwidth}` };
    },
    clear() {
      select.value = rate.value = "";
      showRate();
    },
  };
}

// A service, one of its resources and an amount. A part left blank is sent too, to be explained.
function resourceMenu(select) {
  const [name, amount] = select.parentElement.querySelectorAll("input");
  return {
    get choice() {
      const value = [select.value, name.value.trim(), numberIn(amount) ?? ""];
      const key = `${value[0]}: ${value[1]}`;
      return { value: value.join("") && value, key, text: `${key} ${value[2]}` };
    },
    clear: () => (select.value = name.value = amount.value = ""),
  };
}

// A menu, an Add button, and chips for what was added. Without `repeats`, a choice takes the place
// of an earlier one with its `key` or value.
class Picker {
  #picked = [];

  constructor(fieldset, makeMenu, repeats = false) {
    this.control = fieldset.querySelector("select, input");
    this.menu = makeMenu(this.control);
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
    this.menu.clear();
  }

  #add() {
    const option = this.menu.choice;
    const differs = (each) => (each.key ?? each.value) !== (option.key ?? option.value);
    const kept = this.repeats ? this.#picked : this.#picked.filter(differs);
    if (option.value) this.#show([...kept, option]);
    this.menu.clear();
  }

  #show(picked) {
    const chip = ({ text }, i) => {
      const remove = () => {
        this.#show(picked.toSpliced(i, 1));
        this.control.focus();
      };
      return html("li", {}, this.repeats ? `${i + 1}. ${text}` : text, removeButton(text, remove));
    };
    this.#picked = picked;
    this.chips.replaceChildren(...picked.map(chip));
  }
}

export const plainPicker = (fieldset) => new Picker(fieldset, plainMenu);
export const endpointPicker = (fieldset) => new Picker(fieldset, (each) => new EndpointMenu(each));
export const chainPicker = (fieldset) => new Picker(fieldset, stepMenu, true);
export const resourcePicker = (fieldset) => new Picker(fieldset, resourceMenu);
