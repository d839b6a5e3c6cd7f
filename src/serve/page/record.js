// An Archive-3D: its assets, annotations, level, fixity and record. Any field may hold anything.

import { byId, count, element, fill, row, showCard } from "./dom.js";
import { spaced } from "./facts.js";
import { link, markdown } from "./markdown.js";

/** @typedef {{index: number, key: string, file_name: string, can_build: boolean, is_chosen: boolean}} Asset */
/** @typedef {{manifest: Record<string, any>, assets: Asset[], is_z_up: boolean, is_folder: boolean}} Archive */

const MOST_PINS = 1000;
/** The codes of findings that say that bytes have changed or are gone. */
const FIXITY = /^(hash-|manifest-hash-|file-missing|entry-|container-|directory-)/;

/** @param {unknown} value */
const textOf = (value) => (typeof value === "string" ? value.trim() : "");

/** Nothing if it is blank. @param {any} value @returns {Node | undefined} */
function field(value) {
  if (value === null || value === "") return;
  if (typeof value !== "object") return /^https?:\/\/\S+$/.test(value) ? link(value) : new Text(String(value));
  if (Array.isArray(value) && value.every((item) => typeof item === "number")) return field(value.join(", "));
  const parts = Object.entries(value).flatMap(([name, inner]) => {
    const shown = name === "description" && textOf(inner) ? markdown(inner) : field(inner);
    if (!shown) return [];
    return Array.isArray(value) ? [element("dd", {}, shown)] : row(spaced(name), shown);
  });
  return parts.length ? fill(element("dl", { className: "nested" }), parts) : undefined;
}

/** @param {string} id @param {string} heading @param {Node[]} nodes */
const part = (id, heading, nodes, open = true) =>
  nodes.length ? [fill(element("details", { id, open }), [element("summary", {}, heading), ...nodes])] : [];

/**
 * @param {Archive} archive
 * @param {Promise<import("./scene.js").Scene | undefined>} starting
 * @param {(asset: Asset, isOn: boolean) => void} onSwitch
 * @returns {{position: number[], element: HTMLElement}[]} A pin for each annotation that has a position.
 */
export function showRecord({ manifest, assets, is_z_up }, starting, onSwitch) {
  /** With Z up, as the assets have once they are built. @param {any} point */
  const upright = (point) => {
    const [x, y, z] = [point?.x, point?.y, point?.z];
    return [x, y, z].every(Number.isFinite) ? (is_z_up ? [x, y, z] : [x, -z, y]) : undefined;
  };
  const { annotations, data_entries, integrity, ...record } = manifest;
  /** @type {{position: number[], element: HTMLElement}[]} */
  const pins = [];
  const buttons = (Array.isArray(annotations) ? annotations : []).map((annotation, at) => {
    const title = textOf(annotation?.title) || textOf(annotation?.id) || "Untitled";
    const position = upright(annotation?.position);
    const onclick = async () => {
      showCard(element("h2", {}, title), markdown(textOf(annotation?.body)));
      const target = upright(annotation?.camera_target) ?? position;
      if (target) (await starting)?.flyToLook(upright(annotation.camera_position), target);
    };
    if (position && pins.length < MOST_PINS) {
      pins.push({ position, element: element("button", { title, ariaLabel: title, onclick }, String(at + 1)) });
    }
    return element("button", { onclick }, `${at + 1}. ${title}`);
  });
  const switches = assets.map((asset) => {
    const box = element("input", { type: "checkbox", checked: asset.is_chosen, disabled: !asset.can_build });
    box.onchange = () => onSwitch(asset, box.checked);
    const name = textOf(data_entries[asset.key]?.original_name) || asset.file_name.split("/").at(-1);
    const words = element("small", {}, asset.can_build ? asset.key : "this format cannot be drawn");
    return element("label", {}, box, element("span", {}, `${name} `, words));
  });
  const hashes = Object.keys(integrity?.assets ?? {}).length;
  const fixity = hashes ? `${count(hashes, "hash", "hashes")}, not checked yet` : "no hashes are recorded";
  const whole = field({ ...record, data_entries, integrity });
  fill(byId("record"), [
    element("h2", {}, textOf(record.project?.title)),
    markdown(textOf(record.project?.description)),
    element(
      "dl",
      {},
      ...row("level", element("span", { id: "level" })),
      ...row("fixity", element("span", { id: "fixity", title: hashes ? count(hashes, "hash", "hashes") : "" }, fixity)),
    ),
    ...part("assets", "Assets", switches),
    ...part("annotations", "Annotations", buttons),
    ...part("manifest", "Record", whole ? [whole] : [], false),
  ]);
  return pins;
}

/** What the next level needs is among the findings of `verify`. @param {number} level */
export function showLevel(level) {
  document.getElementById("level")?.replaceChildren(["none", "1, minimal", "2, documented", "3, preservation"][level]);
}

/** @param {import("./problems.js").Finding[]} findings Those of `verify`. */
export function showFixity(findings) {
  const fixity = document.getElementById("fixity");
  if (!fixity) return;
  const faults = findings.filter(({ code, severity }) => severity === "error" && FIXITY.test(code));
  fixity.classList.toggle("bad", faults.length > 0);
  if (faults.length)
    fixity.textContent = `FAILED: ${[...new Set(faults.map(({ key }) => key))].slice(0, 5).join(", ")}`;
  else if (fixity.title) fixity.textContent = `${fixity.title}, all matched`;
}
