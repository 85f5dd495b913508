// The form that changes the chosen session's chain, bandwidth and protection.

import { call, sessionPath } from "./api.js";
import { byId } from "./dom.js";
import { alphabetical, exactRate } from "./format.js";
import { chainText, ownChain, parseChain } from "./stages.js";
import { submitChange } from "./widgets.js";

export function setUpChangeForm(refresh, currentData) {
  const form = byId("change");
  const { chain, bandwidth, protect } = form.elements;
  let id, services;

  byId("change-session").addEventListener("click", () => {
    const { session, instances } = currentData();
    id = session.id;
    services = new Set(instances.map(({ service }) => service).sort(alphabetical));
    byId("change-title").textContent = `Change ${id}`;
    byId("change-services").textContent = [...services].join(", ") || "none";
    byId("change-problem").replaceChildren();
    chain.defaultValue = chainText(ownChain(session), ", ", exactRate);
    bandwidth.defaultValue = exactRate(session.bandwidth);
    protect.defaultChecked = Boolean(session.protect);
    form.reset();
    byId("change-dialog").showModal();
  });
  byId("cancel-change").addEventListener("click", () => byId("change-dialog").close());

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const edited = (field) => field.value !== field.defaultValue;
    const changes = {
      ...(edited(chain) && { chain: parseChain(chain.value, services) }),
      ...(edited(bandwidth) && { bandwidth: bandwidth.value }),
      ...(protect.checked !== protect.defaultChecked && { protect: protect.checked }),
    };
    submitChange(form, byId("change-problem"), async () => {
      if (Object.keys(changes).length) await call("PATCH", sessionPath(id), changes);
      byId("change-dialog").close();
      refresh();
    });
  });
}
