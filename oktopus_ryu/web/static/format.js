// Numbers and names, for people.

const whole = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const SCALES = [[1e12, "T"], [1e9, "G"], [1e6, "M"], [1e3, "k"]];

function scaled(value) {
  const [scale, prefix] = SCALES.find(([each]) => value >= each) ?? [1, ""];
  return `${short.format(value / scale)} ${prefix}`;
}

export const alphabetical = new Intl.Collator("en", { numeric: true }).compare;
export const count = (value) => whole.format(value);
export const amount = (value) => scaled(value).trim();
export const rate = (value) => (value === null ? "unlimited" : `${scaled(value)}bit/s`);

// With every digit, and never with three decimals, which the API could take for thousands.
export function exactRate(value) {
  const fits = ([scale]) => value >= scale && value % (scale / 100) === 0;
  const [scale, prefix] = SCALES.find(fits) ?? [1, ""];
  return `${value / scale}${prefix}bps`;
}

export const percent = (share) => `${(100 * share).toFixed(1)}%`;
export const plural = (number, word) => `${count(number)} ${word}${number === 1 ? "" : "s"}`;

// The share of a link or an instance that is reserved.
export const load = ({ reserved, capacity }) => (capacity ? reserved / capacity : 0);

export const linkName = (link, titles) =>
  `${titles.get(link.from)} → ${titles.get(link.to)}${link.parallel ? ` #${link.parallel}` : ""}`;

// What each node is called: its label, with its name too where labels repeat.
export function nodeTitles(nodes) {
  const labelled = Map.groupBy(nodes, (node) => node.label ?? node.name);
  const title = ({ name, label }) => {
    if (!label) return name;
    return labelled.get(label).length > 1 ? `${label} (${name})` : label;
  };
  return new Map(nodes.map((node) => [node.name, title(node)]));
}
