// The page: it follows the address, and shows what that names.

import { ask, cesiumBase, decode, encode, fileUrl, isPublished, keyOf, messageOf, settings, work } from "./client.js";
import { byId, count, element, fill, showCard } from "./dom.js";
import { showFacts, showMap } from "./facts.js";
import { causeOf } from "./failures.js";
import { inspect } from "./inspect.js";
import { describe, describeFirst, firstName, hasGallery, mark, names } from "./list.js";
import { addFailure, addNotes, clearProblems, verify } from "./problems.js";
import { showFixity, showLevel, showRecord } from "./record.js";
import { depthColour, Scene, USUAL_ERROR } from "./scene.js";

const GALLERY = "?gallery";
const CAMERA = /\?camera=([-+\d.e,]*)$/;

/** One showing of one name. `steps` counts what must end before the view can be ready. */
const begin = (name = "") => ({ name, leaving: new AbortController(), steps: 0, building: "", hasFailed: false });
let visit = begin();
/** @type {Scene | undefined} */
let scene;
/** @type {Promise<string[] | undefined> | undefined} */
let loadingCesium;

/** @param {string[]} texts */
function notify(...texts) {
  for (const [at, part] of [...byId("notice").children].entries()) part.textContent = texts[at] ?? "";
  byId("notice").hidden = texts.length === 0;
}

/** @param {Partial<import("./scene.js").Status>} status */
function showStatus({ isReady, loaded = 0, failed = 0, credits = [], remark = "", depths = [] } = {}) {
  const state = visit.hasFailed ? "failed" : isReady && visit.steps === 0 ? "ready" : "loading";
  Object.assign(byId("status").dataset, { state, loaded, failed });
  const tiles = `${count(loaded, "tile")} loaded${failed ? `, ${failed} failed` : ""}`;
  const text = { loading: visit.building || `Loading… ${tiles}`, ready: tiles, failed: "" }[state];
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("progress").hidden = !visit.building;
  byId("remark").textContent = remark;
  byId("credits").textContent = credits.join(" · ");
  const swatches = depths.map((depth) => element("i", {}, String(depth)));
  for (const [at, swatch] of swatches.entries()) swatch.style.background = depthColour(depths[at]);
  fill(byId("legend"), swatches);
}

/** @param {string[]} texts */
function fail(...texts) {
  Object.assign(visit, { hasFailed: true, building: "" });
  byId("frame").hidden = true;
  notify(...texts);
  showStatus();
}

const form = /** @type {HTMLFormElement} */ (byId("display"));

/** @returns {import("./scene.js").Display} */
function readDisplay() {
  const values = [...form.querySelectorAll("input")].map((it) => [
    it.name,
    it.type === "range" ? it.valueAsNumber : it.checked,
  ]);
  const display = Object.fromEntries(values);
  const [detail, points] = form.querySelectorAll("output");
  detail.value = `${USUAL_ERROR / 2 ** display.detail} px error`;
  points.value = `${display.points} px`;
  return display;
}

/** Gives the texts of a notice if it fails. */
async function loadCesium() {
  const { worker } = settings;
  try {
    if (worker) await import(new URL(worker, location.href).href).then(() => registerTilecask(worker));
  } catch (error) {
    const advice = "Archives are read by a service worker. Where there can be none, publish with --loose.";
    return ["The archives cannot be read", advice, String(error)];
  }
  window.CESIUM_BASE_URL = cesiumBase;
  const script = element("script", { src: `${cesiumBase}Cesium.js` });
  const [again, command] = isPublished
    ? ["publish again", "publish INPUT -o SITE --force"]
    : ["start the server again", "serve PATH"];
  const notice = [
    "CesiumJS could not be loaded",
    `The tilesets are being served, but ${script.src} did not load. To view them offline, get a copy of CesiumJS and ${again} with it:`,
    `npm install cesium\ntilecask ${command} --cesium node_modules/cesium/Build/Cesium`,
  ];
  await new Promise((settled) => {
    script.onload = script.onerror = settled;
    document.head.append(script);
    // It may yet come.
    setTimeout(() => window.Cesium || visit.hasFailed || notify(...notice), 20000);
  });
  if (!window.Cesium) return notice;
  if (!visit.hasFailed) notify();
}

let addressTimer = 0;

/** @type {import("./scene.js").Listener} */
const listener = {
  onStatus: showStatus,
  onFailure: (url, cause) => addFailure(keyOf(url, visit.name), cause),
  onStop: (cause) => fail("Drawing has stopped", "Choose it again, or choose another.", cause),
  onPick: (picked) => inspect(picked, visit.name),
  onPlace(extent) {
    showMap(extent);
    /** @type {HTMLInputElement} */ (form.elements.namedItem("globe")).disabled = !extent;
  },
  onMove(camera) {
    // Browsers limit how often the address may change.
    clearTimeout(addressTimer);
    const address = `#${encode(visit.name)}${camera ? `?camera=${camera}` : ""}`;
    addressTimer = setTimeout(() => history.replaceState(null, "", address), 200);
  },
};

/** An empty scene, which is a new one if the last has stopped. @param {AbortSignal} signal */
async function startScene(signal) {
  loadingCesium ??= loadCesium();
  const notice = await loadingCesium;
  if (signal.aborted) return;
  if (notice) return void fail(...notice);
  try {
    scene ??= new Scene(byId("scene"), readDisplay(), listener);
    scene.clear();
    byId("frame").hidden = visit.hasFailed;
    return scene;
  } catch (error) {
    const advice = "It needs WebGL. Turn on hardware acceleration in this browser, or try another.";
    fail("CesiumJS could not start", advice, messageOf(error));
  }
}

function leave() {
  visit.leaving.abort();
  clearTimeout(addressTimer);
  if (scene?.hasStopped) {
    try {
      scene.widget.destroy();
    } catch {
      // What stopped it may have left it in any state, and it is dropped anyway.
    }
    byId("scene").replaceChildren();
    scene = undefined;
  }
  scene?.clear();
  for (const id of ["record", "pins", "map", "info"]) byId(id).replaceChildren();
  byId("frame").hidden = true;
  clearProblems();
  showCard();
  notify();
}

/** Keeps the view from being ready while it runs. @template T @param {() => Promise<T>} action */
async function step(action) {
  const own = visit;
  own.steps++;
  try {
    return await action();
  } finally {
    own.steps--;
    scene?.scene.requestRender();
  }
}

/** Has the server build it, or one of its assets. @param {import("./record.js").Asset} [asset] */
async function build(asset) {
  const own = visit;
  /** @param {number} [share] */
  const onProgress = (share) => {
    own.building = `Building ${asset?.key ?? "a tileset"}…${share ? ` ${Math.floor(share * 100)}%` : ""}`;
    if (share) byId("progress").setAttribute("value", String(share));
    else byId("progress").removeAttribute("value");
    showStatus();
  };
  try {
    const options = { query: asset ? `asset=${asset.index}` : "", again: true, signal: own.leaving.signal, onProgress };
    addNotes((await work("build", own.name, options)).findings);
  } finally {
    own.building = "";
  }
}

/** @param {boolean} again */
async function runVerify(again) {
  const findings = await verify(visit.name, again, visit.leaving.signal, ({ key, path, referrer }, spheres) => {
    const find = () =>
      key === "tileset.json" ? scene?.sphereAt(path ?? "") : (spheres.get(key) ?? spheres.get(referrer));
    return scene?.orbit.view && find() ? () => scene?.flyToSphere(find()) : undefined;
  });
  if (findings) showFixity(findings);
}

/** @param {import("./record.js").Archive} archive @param {ReturnType<typeof startScene>} starting @param {number[]} [camera] */
async function showArchive(archive, starting, camera) {
  const { name, leaving } = visit;
  Object.assign(byId("link"), { href: fileUrl(name, "manifest.json"), textContent: `/${name}/manifest.json` });
  /** @type {Map<number, Promise<unknown>>} */
  const loads = new Map();
  const wanted = new Set(archive.assets.filter((asset) => asset.is_chosen));
  /** @param {import("./record.js").Asset} asset */
  const load = async (asset) => {
    try {
      await build(asset);
      const scene = await starting;
      leaving.signal.throwIfAborted();
      return await scene?.add(fileUrl(name, `_tilecask/${asset.index}/tileset.json`), camera);
    } catch (error) {
      if (!leaving.signal.aborted) addFailure(asset.file_name, await causeOf(error));
    }
  };
  /** @param {import("./record.js").Asset} asset */
  const follow = async (asset) => {
    if (wanted.has(asset) && !loads.has(asset.index)) loads.set(asset.index, load(asset));
    const tileset = await loads.get(asset.index);
    if (!tileset || leaving.signal.aborted) return;
    scene?.toggle(tileset, wanted.has(asset));
    if (!scene?.hasStopped) notify();
    visit.hasFailed = Boolean(scene?.hasStopped);
    byId("frame").hidden = visit.hasFailed;
  };
  const pins = showRecord(archive, starting, (asset, isOn) => {
    wanted[isOn ? "add" : "delete"](asset);
    step(() => follow(asset));
  });
  const started = await starting;
  if (leaving.signal.aborted) return;
  if (started) {
    Object.assign(started.shown, { pins, isLocal: true });
    fill(
      byId("pins"),
      pins.map((pin) => Object.assign(pin.element, { hidden: true })),
    );
    for (const asset of [...wanted]) if (!leaving.signal.aborted) await follow(asset);
  }
  if (leaving.signal.aborted) return;
  if (started?.shown.tilesets.length === 0) {
    fail(
      "None of its assets can be drawn",
      "Its record is in the panel, and its files are served.",
      [...byId("failures").children]
        .map((it) => [...it.childNodes].map((part) => part.textContent).join(": "))
        .join("\n"),
    );
  }
  // Only a packed archive has a version that tells whether an earlier result still holds.
  runVerify(archive.is_folder);
}

/** @param {string} name @param {number[]} [camera] */
async function show(name, camera) {
  const { signal } = visit.leaving;
  const url = fileUrl(name, "tileset.json");
  Object.assign(byId("link"), { href: url, textContent: `/${name}/tileset.json` });
  const [described, starting] = [describe(name), startScene(signal)];
  described.then((info) => signal.aborted || showFacts(info));
  let heading = "It cannot be opened";
  try {
    const view = isPublished ? {} : await ask("view", name, "", signal);
    signal.throwIfAborted();
    if (view.manifest) {
      const showing = showArchive(view, starting, camera);
      described.then((info) => signal.aborted || !info || showLevel(info.archive3d.level));
      return await showing;
    }
    heading = "No tileset can be built of it";
    if (view.is_built) await build();
    heading = "The tileset could not be loaded";
    const started = await starting;
    signal.throwIfAborted();
    await started?.add(url, camera);
  } catch (error) {
    const [cause, isMissing] = [await causeOf(error), /** @type {any} */ (error)?.statusCode === 404];
    if (signal.aborted) return;
    if (isPublished || !isMissing) return fail(heading, cause);
    fail("There is no tileset.json", "Its files are served. If one of them is the root tileset, name it with --root.");
  }
}

function followAddress() {
  const address = location.hash.slice(1);
  const numbers = CAMERA.exec(address)?.[1].split(",").map(Number);
  const camera = numbers?.length === 6 && numbers.every(Number.isFinite) && numbers[5] > 0 ? numbers : undefined;
  const asked = address.replace(CAMERA, "");
  const spellings = asked ? [decode(asked), asked, decode(asked).replace(/\/$/, "")] : [firstName()];
  const name = spellings.find((it) => names.includes(it));
  if (camera && name === visit.name && scene?.orbit.view && !visit.hasFailed) return scene.setCamera(camera);

  leave();
  visit = begin(name);
  const isGallery = !name && hasGallery && (!asked || asked === GALLERY);
  document.title = name ? `${name} · tilecask` : "tilecask";
  byId("about").hidden = !name;
  byId("gallery").hidden = !isGallery;
  mark(visit.name);
  showStatus({ isReady: isGallery });
  if (name) step(() => show(name, camera));
  else if (!isGallery) fail(`There is no '${decode(asked)}' here`, "Choose from the list.");
}

function closeCard() {
  showCard();
  scene?.mark();
}

byId("to-gallery").setAttribute("href", `#${GALLERY}`);
byId("frame").onclick = () => scene?.reset();
byId("verify").onclick = () => runVerify(true);
byId("close").onclick = closeCard;
form.oninput = () => {
  const display = readDisplay();
  scene?.setDisplay(display);
};
addEventListener("keydown", (event) => (event.key === "Escape" ? closeCard() : scene?.orbit.press(event)));
readDisplay();

if (names.length === 0) {
  fail(
    "There is nothing to view",
    "The folder has no tileset, archive, scan or model. Its files are served all the same.",
  );
} else {
  followAddress();
  addEventListener("hashchange", followAddress);
  describeFirst(visit.name);
}
