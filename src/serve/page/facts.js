// What `info` says, as a table and a map.

import { cesiumBase } from "./client.js";
import { byId, count, fill, row, size } from "./dom.js";
import { isSingle } from "./list.js";

/** @param {any} value @returns {string} */
function asText(value) {
  if (value === null || value === undefined) return "";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.map(asText).join(", ");
  if (typeof value !== "object") return value.toLocaleString("en");
  return Object.entries(value)
    .map(([name, inner]) => `${asText(inner)} ${name}`)
    .join("\n");
}

/** @param {number} degrees @param {string} letters */
const angle = (degrees, letters) => `${Math.abs(degrees).toFixed(5)}°\u00a0${letters[degrees < 0 ? 1 : 0]}`;
const hidden = () => "";

/** @type {Record<string, (value: any) => string>} */
const SPELLINGS = {
  bytes: size,
  stored_bytes: size,
  extent: ([west, south, east, north]) =>
    `${angle(south, "NS")} – ${angle(north, "NS")}\n${angle(west, "EW")} – ${angle(east, "EW")}`,
  heights: ([low, high]) => `${asText(low)} to ${asText(high)} m`,
  bounds: ({ min, max }) => [0, 1, 2].map((at) => `${"xyz"[at]} ${asText(min[at])} to ${asText(max[at])}`).join("\n"),
  extensions: (names) => names.join("\n"),
  content: (kinds) =>
    Object.entries(kinds)
      .map(([kind, { entries, bytes }]) => `${asText(entries)} ${kind}, ${size(bytes)}`)
      .join("\n"),
  needs: (needs) =>
    [
      ...["implicit_tiling", "multiple_contents", "gzip_layers", "zstd"].filter((name) => needs[name]).map(spaced),
      ...needs.gltf_extensions_required,
    ].join("\n"),
  levels: (/** @type {{depth: number, tiles: number, bytes: number}[]} */ levels) =>
    levels.map(({ depth, tiles, bytes }) => `${depth}: ${count(tiles, "tile")}, ${size(bytes)}`).join("\n"),
  crs: (text) => (text.length > 80 ? `${text.slice(0, 80)}…` : text),
  path: hidden,
  buffers: hidden,
  parts: hidden,
  tile: hidden,
  archive3d: hidden,
};

/** @param {string} name */
export const spaced = (name) => name.replaceAll("_", " ").trim();

/** What is said of the tileset or the model stands among the rest. @param {import("./client.js").Info} info */
export function showFacts(info = {}) {
  const { tileset, model, scan, mesh, ...own } = info;
  const ofFile = isSingle(info) ? { format: own.format, bytes: own.stored_bytes } : own;
  const rows = Object.entries({ ...ofFile, ...tileset, ...model, ...scan, ...mesh }).flatMap(([name, value]) => {
    const text = value === null ? "" : (SPELLINGS[name] ?? asText)(value);
    return text ? row(spaced(name), text) : [];
  });
  fill(byId("info"), rows);
}

/** @param {string} tag @param {Record<string, string | number>} attributes */
function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  return made;
}

/** The extent, in degrees, on the Natural Earth imagery that comes with CesiumJS. @param {number[]} [extent] */
export function showMap(extent) {
  if (!extent) return byId("map").replaceChildren();
  const [west, south, east, north] = extent;
  const [width, height] = [east - west + (east < west ? 360 : 0), north - south];
  const [x, y] = [west + width / 2, -(south + north) / 2];
  const span = Math.min(360, Math.max(120, width * 1.5, height * 3));
  const [left, top] = [x - span / 2, Math.max(-90, Math.min(90 - span / 2, y - span / 4))];
  const map = shape("svg", {
    viewBox: `${left} ${top} ${span} ${span / 2}`,
    role: "img",
    "aria-label": "Where it lies",
  });
  // At level 1 a picture is 90° wide, and the southern row is the first.
  for (let column = Math.floor(left / 90); column * 90 < left + span; column++) {
    for (const row of [0, 1]) {
      const href = `${cesiumBase}Assets/Textures/NaturalEarthII/1/${(column + 10) % 4}/${row}.jpg`;
      map.append(shape("image", { href, x: column * 90, y: row * -90, width: 90.3, height: 90.3 }));
    }
  }
  const isSmall = Math.max(width, height) < 4;
  map.append(isSmall ? shape("circle", { cx: x, cy: y, r: 2 }) : shape("rect", { x: west, y: -north, width, height }));
  byId("map").replaceChildren(map);
}
