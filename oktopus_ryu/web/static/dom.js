// Builds elements. Strings become text nodes, so a name is never read as markup.

export const byId = (id) => document.getElementById(id);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Makes a container's children equal to these, changing only what differs. Focus, scrolling,
// selected text and open <details> thus outlive a refresh. A kept element keeps its listeners, so
// one whose listeners depend on data carries that data in `data-key`.
export function update(container, children) {
  const fresh = children.filter(Boolean);
  const hadFocus = container.contains(document.activeElement) && document.activeElement;
  const keyed = new Map([...container.children].map((old) => [old.dataset.key, old]));
  fresh.forEach((child, i) => {
    const here = container.childNodes[i] ?? null;
    const key = child.dataset?.key;
    const old = key === undefined ? here : keyed.get(key);
    const kept = old?.nodeName === child.nodeName && old.dataset?.key === key;
    const next = kept ? patch(old, child) : child;
    if (next !== here) container.insertBefore(next, here);
  });
  while (container.childNodes.length > fresh.length) container.lastChild.remove();
  if (hadFocus && hadFocus !== document.activeElement) hadFocus.focus({ preventScroll: true });
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return old;
  if (old.nodeType === Node.TEXT_NODE) return Object.assign(old, { data: fresh.data });
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (name === "style") old.style.cssText = fresh.style.cssText;
    else if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  update(old, [...fresh.childNodes]);
  return old;
}
