// The card for what was clicked: a feature's properties, its tile, and the size of its file.

import { keyOf } from "./client.js";
import { element, fill, row, showCard, size } from "./dom.js";
import { depthOf } from "./framing.js";

/** @param {any} value @returns {string} */
function asText(value) {
  if (Array.isArray(value) || ArrayBuffer.isView(value))
    return Array.from(/** @type {any} */ (value), asText).join(", ");
  return value?.constructor === Object ? JSON.stringify(value) : String(value ?? "");
}

/** Of a feature, or of the metadata of a tile or a content. @param {any} owner */
function properties(owner) {
  /** @type {string[]} */
  const names = owner?.getPropertyIds?.() ?? [];
  return names.flatMap((name) => row(name, asText(owner.getProperty(name))));
}

/** A range gives the size before any compression on the way. @param {string} url */
async function sizeOf(url) {
  const response = await fetch(url, { headers: { Range: "bytes=0-0" } }).catch(() => undefined);
  response?.body?.cancel();
  const header = response?.status === 206 ? "Content-Range" : "Content-Length";
  const bytes = Number(response?.ok && response.headers.get(header)?.split("/").at(-1));
  return bytes ? size(bytes) : "unknown";
}

/** @param {any} picked What `Scene.pick` gave. @param {string} name */
export async function inspect(picked, name) {
  const content = picked?.content;
  if (!content?.tile) return showCard();
  const { tile, url } = content;
  const [own, bytes] = [properties(picked), element("span", {}, "…")];
  showCard(
    ...(picked.featureId === undefined
      ? []
      : [element("h2", {}, `Feature ${picked.featureId}`), fill(element("dl"), own)]),
    element("h2", {}, "Tile"),
    fill(element("dl"), [
      ...row("file", keyOf(url, name)),
      ...row("size", bytes),
      ...row("depth", String(depthOf(tile))),
      ...row("geometric error", tile.geometricError.toLocaleString("en")),
      ...row("refine", tile.refine === 0 ? "ADD" : "REPLACE"),
      ...properties(tile.metadata),
      ...properties(content.metadata),
    ]),
  );
  bytes.textContent = await sizeOf(url);
}
