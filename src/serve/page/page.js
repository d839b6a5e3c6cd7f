// The list of tilesets and their facts. Names and metadata only ever go into the page as text.

import { Scene } from "./scene.js";

const SUMMARISED = 12; // Describing one reads through it, so the rest of a long list waits to be chosen.

/** @typedef {Record<string, any>} Info What `tilecask info` says. */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/**
 * A published site has `infos`, one for each name, since it has no server to ask. With archives, it has a `worker`.
 * @type {{cesium: string, names: string[], infos?: Info[], worker?: string}}
 */
const { cesium, names, infos, worker } = JSON.parse(byId("settings").textContent);
/** @param {string} name */
const encode = (name) => name.split("/").map(encodeURIComponent).join("/");
/** @param {number} n @param {string} one @param {string} many */
const count = (n, one, many) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

/** @template {keyof HTMLElementTagNameMap} Tag @param {Tag} tag */
function element(tag, textContent = "") {
  return Object.assign(document.createElement(tag), { textContent });
}

/** @param {number} bytes */
function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** @param {string[]} texts */
function notify(...texts) {
  for (const [at, part] of [...byId("notice").children].entries()) part.textContent = texts[at] ?? "";
  byId("notice").hidden = texts.length === 0;
}

/** @param {import("./scene.js").Status} status */
function showStatus({ state, loaded = 0, failed = 0, credits = [] }) {
  Object.assign(byId("status").dataset, { state, loaded, failed });
  const tiles = `${count(loaded, "tile", "tiles")} loaded${failed ? `, ${failed} failed` : ""}`;
  byId("status").textContent = { loading: `Loading… ${tiles}`, ready: tiles, failed: "" }[state];
  byId("credits").textContent = credits.join(" · ");
}

/** @param {string[]} texts */
function fail(...texts) {
  notify(...texts);
  showStatus({ state: "failed" });
}

const links = new Map(names.map((name) => [name, element("a")]));
for (const [name, link] of links) {
  link.href = `#${encode(name)}`;
  link.append(element("b", name), element("small"));
  byId("list").append(link);
}

/** @param {string} name @returns {Promise<Info | undefined>} */
async function describe(name) {
  const response = infos ? null : await fetch(`_tilecask/info/${encode(name)}`).catch(() => null);
  const info = response?.ok ? await response.json() : infos?.[names.indexOf(name)];
  const summary = /** @type {Node} */ (links.get(name)?.lastChild);
  summary.textContent = info
    ? `${info.format} · ${count(info.entries, "entry", "entries")} · ${size(info.stored_bytes)}`
    : "cannot be read; see the server's log";
  return info;
}

/** @param {any} value @returns {string} */
function asText(value) {
  if (Array.isArray(value)) return value.map(asText).join(", ");
  if (typeof value !== "object") return value.toLocaleString("en");
  return Object.entries(value ?? {})
    .map(([name, inner]) => `${asText(inner)} ${name}`)
    .join("\n");
}

/** @type {Record<string, (value: any) => string>} */
const SPELLINGS = {
  bytes: size,
  stored_bytes: size,
  extent: (/** @type {number[]} */ sides) =>
    sides.map((degrees, at) => `${"WSEN"[at]} ${degrees.toFixed(5)}°`).join("\n"),
  extensions: (names) => names.join("\n"),
  content: (kinds) =>
    Object.entries(kinds)
      .map(([kind, { entries, bytes }]) => `${asText(entries)} ${kind}, ${size(bytes)}`)
      .join("\n"),
};

/** A term and its definition for each field. What is said of the tileset stands among the rest. @param {Info} info */
function rows({ path, tileset, ...fields }) {
  return Object.entries({ ...fields, ...tileset }).flatMap(([name, value]) => {
    const text = value === null ? "" : (SPELLINGS[name] ?? asText)(value);
    return text ? [element("dt", name.replaceAll("_", " ")), element("dd", text)] : [];
  });
}

async function startScene() {
  try {
    if (worker) await import(new URL(worker, location.href).href).then(() => registerTilecask(worker));
  } catch (error) {
    const advice = "Archives are read by a service worker. Where there can be none, publish with --loose.";
    return fail("The archives cannot be read", advice, String(error));
  }
  window.CESIUM_BASE_URL = new URL(cesium, location.href).href;
  const script = Object.assign(element("script"), { src: `${window.CESIUM_BASE_URL}Cesium.js` });
  await new Promise((settled) => {
    script.onload = script.onerror = settled;
    document.head.append(script);
    setTimeout(() => window.Cesium || noCesium(script.src), 20000);
  });
  if (!window.Cesium) return noCesium(script.src);
  try {
    const scene = new Scene(byId("scene"), showStatus, (error) => fail("Drawing has stopped", String(error)));
    byId("frame").onclick = () => scene.frame();
    return scene;
  } catch (error) {
    const advice = "It needs WebGL. Turn on hardware acceleration in this browser, or try another.";
    fail("CesiumJS could not start", advice, error instanceof Error ? error.message : String(error));
  }
}

/** @param {string} address */
function noCesium(address) {
  const [again, command] = infos
    ? ["publish again", "publish INPUT -o SITE --force"]
    : ["start the server again", "serve PATH"];
  fail(
    "CesiumJS could not be loaded",
    `The tilesets are being served, but ${address} did not load. To view them offline, get a copy of CesiumJS and ${again} with it:`,
    `npm install cesium\ntilecask ${command} --cesium node_modules/cesium/Build/Cesium`,
  );
}

let chosen = "";

/** @param {ReturnType<typeof startScene>} starting */
async function choose(starting) {
  const name = names.find((name) => location.hash === `#${encode(name)}`) ?? names[0];
  chosen = name;
  const url = new URL(`${encode(name)}/tileset.json`, location.href).href;
  document.title = `${name} · tilecask`;
  for (const [other, link] of links) link.setAttribute("aria-current", String(other === name));
  Object.assign(byId("link"), { href: url, textContent: `/${name}/tileset.json` });
  byId("info").replaceChildren();
  const described = describe(name);
  described.then((info) => name === chosen && byId("info").replaceChildren(...rows(info ?? {})));

  const scene = await starting;
  if (!scene || name !== chosen) return;
  notify();
  try {
    await scene.show(url);
  } catch (thrown) {
    const error = /** @type {{message?: string, statusCode?: number, response?: string}} */ (thrown);
    const isArchive3d = (await described)?.format === "archive3d";
    if (name !== chosen) return;
    if (isArchive3d) {
      Object.assign(byId("link"), { href: `${encode(name)}/manifest.json`, textContent: `/${name}/manifest.json` });
      fail("It is an Archive-3D", "This viewer draws only tilesets. Its manifest and its files are served.");
    } else if (infos && error.statusCode) {
      fail("The tileset could not be loaded", `The answer was ${error.statusCode}.`, error.response ?? "");
    } else if (error.statusCode === 404) {
      fail(
        "There is no tileset.json",
        "Its files are served. If one of them is the root tileset, name it with --root.",
      );
    } else {
      fail(
        "The tileset could not be loaded",
        error.message ?? `The server answered ${error.statusCode ?? "nothing"}. Its log says why.`,
      );
    }
  }
  byId("frame").hidden = !byId("notice").hidden;
}

if (names.length === 0) {
  fail("There is nothing to view", "The folder has no tileset.json and no archive. Its files are served all the same.");
} else {
  showStatus({ state: "loading" });
  const starting = startScene();
  choose(starting);
  addEventListener("hashchange", () => choose(starting));
  for (const name of names.slice(0, SUMMARISED)) if (name !== chosen) await describe(name);
}
