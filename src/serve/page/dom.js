// Making elements and words. Names and metadata only ever go into the page as text.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, unknown>} properties @param {(Node | string)[]} children
 */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, properties);
  made.append(...children);
  return made;
}

/** Like `replaceChildren`, for more nodes than a call has room for. @param {Element} parent @param {Node[]} nodes */
export function fill(parent, nodes) {
  const all = new DocumentFragment();
  for (const node of nodes) all.append(node);
  parent.replaceChildren(all);
  return parent;
}

/** @param {string} term @param {Node | string} definition */
export const row = (term, definition) => [element("dt", {}, term), element("dd", {}, definition)];

/** @param {number} n @param {string} one */
export const count = (n, one, many = `${one}s`) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

/** @param {number} bytes */
export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** Shows these over the view, or with none closes the card. @param {Node[]} nodes */
export function showCard(...nodes) {
  byId("card").lastElementChild?.replaceChildren(...nodes);
  byId("card").hidden = nodes.length === 0;
  byId("card").scrollTop = 0;
}
