// The map's legend, drawn with the map's own shapes.

import { html, svg } from "./dom.js";
import { rate } from "./format.js";
import { detourArrow, warningSign } from "./protection.js";
import { arrow, cable, classColour, counter, node, trackThrough } from "./shapes.js";
import { classStyles, loadStyle, nodeCounts } from "./scene.js";
import { endsOf, ratesDiffer, stagesOf } from "./stages.js";

const LOADS = ["idle", "to 25%", "to 50%", "to 75%", "over 75% reserved"];

const entry = (width, mark, text) =>
  html("li", {}, svg("svg", { width, height: 18, "aria-hidden": true }, mark), text);
const sampleLine = (width) => trackThrough([{ x: 3, y: 9 }, { x: width - 3, y: 9 }]);
const nodeEntry = (appearance, text) => entry(18, node({ x: 9, y: 9 }, 6, appearance), text);

function sessionEntries({ session, layout, showDetours }) {
  const styles = classStyles({ session, layout });
  const classEntry = ({ parent, service, bandwidth }, k) => {
    const fork = parent === k - 1 ? "" : ` on class ${parent}`;
    const meaning = k ? `after “${service}”${fork}` : "from the source";
    const speed = ratesDiffer(session) ? ` · ${rate(bandwidth)}` : "";
    const sample = arrow(sampleLine(35), { ...styles[k], inset: 0, numberAt: { x: 13, y: 9 } });
    return entry(35, sample, meaning + speed);
  };
  const receiverEntry = (k, branch) =>
    nodeEntry({ fill: classColour(layout, k) }, branch ? `branch ${branch}` : "receiver");
  return [
    html("li", { class: "hint" }, "Class"),
    ...stagesOf(session).map(classEntry),
    nodeEntry({ ring: true }, "source"),
    nodeEntry({ square: true }, "service"),
    ...endsOf(session).map(receiverEntry),
    showDetours &&
      session.detours.length > 0 &&
      entry(32, detourArrow([{ ...sampleLine(32), inset: 0 }]), "detour"),
    session.unprotected.length > 0 && entry(18, warningSign({ x: 9, y: 10 }), "unprotected"),
  ];
}

function networkEntries({ layout }) {
  return [
    ...LOADS.map((text, step) => entry(26, cable(sampleLine(26), loadStyle(layout, step)), text)),
    nodeEntry({ square: true }, "has services"),
  ];
}

export const legend = (data) => [
  ...(data.session ? sessionEntries(data) : networkEntries(data)),
  nodeCounts(data).size > 0 &&
    entry(18, counter({ x: 9, y: 9 }, 2), data.session ? "receivers served" : "hosts"),
  entry(32, cable(sampleLine(32), { failed: true, width: 1.6 }), "out of order"),
];
