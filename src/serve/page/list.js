// The list of names, and the gallery of those that are an Archive-3D.

import { encode, fileUrl, infoOf, messageOf, settings } from "./client.js";
import { byId, count, element, fill, size } from "./dom.js";

const SUMMARISED = 12; // Describing a tileset reads through it, so the rest of a long list waits to be chosen.
const FILTERED = 6; // A shorter list needs no filter.

const { compare } = new Intl.Collator("en", { numeric: true });
/** Folder by folder, with 2 before 10. @param {string} a @param {string} b */
function naturally(a, b) {
  const [left, right] = [a.split("/"), b.split("/")];
  const at = left.findIndex((part, at) => part !== right[at]);
  return at < 0 ? -1 : compare(left[at], right[at] ?? "");
}

export const names = settings.names.toSorted(naturally);
const archives = new Set(settings.archives);
export const hasGallery = archives.size > 1;

/** What an address that names nothing shows: the start of the first path. Empty for the gallery. */
export function firstName() {
  if (hasGallery && archives.has(settings.names[0])) return "";
  const top = settings.names[0].split("/")[0];
  return (
    names.find((name) => name.split("/")[0] === top && archives.has(name) === archives.has(settings.names[0])) ?? ""
  );
}

/** @param {string} name @param {Node[]} before */
const linkTo = (name, ...before) =>
  element("a", { href: `#${encode(name)}` }, ...before, element("b", {}, name), element("small"));
const rows = new Map(names.map((name) => [name, linkTo(name)]));
const cards = new Map(names.filter((it) => archives.has(it)).map((name) => [name, linkTo(name, element("span"))]));
fill(byId("list"), [...rows.values()]);
fill(byId("gallery"), [...cards.values()]);

/** Gets its `info`, and writes its row and its card. @param {string} name */
export async function describe(name) {
  const [summary, card] = [/** @type {Node} */ (rows.get(name)?.lastChild), cards.get(name)?.children];
  try {
    const info = await infoOf(name);
    const { title, level, assets } = info.archive3d ?? {};
    const amount = assets ? `level ${level}` : count(info.entries, "entry", "entries");
    summary.textContent = [
      title ?? info.format,
      ...(assets || !isSingle(info) ? [amount] : []),
      size(info.stored_bytes),
    ].join(" · ");
    if (card) {
      card[1].textContent = title ?? name;
      card[2].textContent = title
        ? `${name.split("/").at(-1)} · ${amount} · ${size(info.stored_bytes)}`
        : summary.textContent;
      const preview = assets?.find((/** @type {{role: string}} */ asset) => asset.role === "thumbnail");
      if (preview) {
        const src = fileUrl(name, preview.file_name);
        card[0].replaceChildren(
          element("img", { loading: "lazy", alt: "", src, onerror: () => card[0].replaceChildren() }),
        );
      }
    }
    return info;
  } catch (error) {
    summary.textContent = "cannot be read";
    if (card) card[2].replaceChildren(element("i", { className: "bad" }, messageOf(error)));
  }
}

/** @param {import("./client.js").Info} info */
export const isSingle = (info) => Boolean(info.model ?? info.scan ?? info.mesh ?? info.tile);

/** @param {string} chosen */
export async function describeFirst(chosen) {
  for (const name of names.slice(0, SUMMARISED)) if (name !== chosen) await describe(name);
}

const inSight = new IntersectionObserver((changes) => {
  for (const { target } of changes.filter((change) => change.isIntersecting)) {
    inSight.unobserve(target);
    describe(/** @type {HTMLElement} */ (target).title);
  }
});
for (const [title, card] of cards) inSight.observe(Object.assign(card, { title }));

let current = "";
const keepInView = () => rows.get(current)?.scrollIntoView({ block: "nearest" });

/** @param {string} name */
export function mark(name) {
  rows.get(current)?.removeAttribute("aria-current");
  rows.get(name)?.setAttribute("aria-current", "true");
  current = name;
  keepInView();
}

const filter = /** @type {HTMLInputElement} */ (byId("filter"));
filter.hidden = names.length < FILTERED;
filter.oninput = () => {
  const words = filter.value.toLowerCase().split(" ");
  for (const [name, row] of rows) {
    const text = `${name} ${cards.get(name)?.children[1].textContent ?? ""}`.toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
    cards.get(name)?.toggleAttribute("hidden", row.hidden);
  }
  keepInView();
};
filter.onkeydown = ({ key }) => key !== "Enter" || [...rows.values()].find((row) => !row.hidden)?.click();
new ResizeObserver(keepInView).observe(byId("list"));
byId("to-gallery").hidden = !hasGallery;
