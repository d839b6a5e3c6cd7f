// What the page knows of its site, and what it asks the server.

import { byId } from "./dom.js";

/** @typedef {Record<string, any>} Info What `tilecask info` says. */
/** @typedef {{entries_done: number, entries_total: number, bytes_done: number, bytes_total: number}} Progress */

/**
 * A published site has `infos`, one for each name, since it has no server to ask. With archives, it has a `worker`.
 * `archives` are those of the names that look like an Archive-3D.
 * @type {{cesium: string, names: string[], archives?: string[], infos?: Info[], worker?: string}}
 */
export const settings = JSON.parse(byId("settings").textContent);
export const isPublished = Boolean(settings.infos);
export const cesiumBase = new URL(settings.cesium, location.href).href;

/** @param {string} name */
export const encode = (name) => name.split("/").map(encodeURIComponent).join("/");

/** @param {string} text */
export function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** @param {string} name @param {string} key */
export const fileUrl = (name, key) => new URL(`${encode(name)}/${encode(key)}`, location.href).href;

/** What a file is called: its key if it belongs to `name`, and otherwise its path. @param {string} url @param {string} name */
export function keyOf(url, name) {
  if (url.startsWith("data:")) return "a data: URI";
  const [path, top] = [url.split("?")[0], fileUrl(name, "")].map(decode);
  return path.startsWith(top) ? path.slice(top.length) : path.replace(location.origin, "");
}

/** @param {string} question @param {string} name @param {string} query @param {AbortSignal} [signal] */
export async function ask(question, name, query = "", signal) {
  const response = await fetch(`_tilecask/${question}/${encode(name)}?${query}`, { signal }).catch(() => {
    throw Error("The server does not answer. It may have been stopped.");
  });
  if (response.status === 404) throw Error("It is no longer there. Load the page again for a new list.");
  if (!response.ok) throw Error((await response.text()).trim() || `The server answered ${response.status}.`);
  return response.json();
}

/**
 * Starts a task on the server, or joins it, and gives its result. With `again`, an earlier result does not count.
 * @param {string} question @param {string} name
 * @param {{query: string, again: boolean, signal: AbortSignal, onProgress: (share?: number) => void}} options
 */
export async function work(question, name, { query, again, signal, onProgress }) {
  let answer = await ask(question, name, again ? `${query}&again` : query, signal);
  while (answer.progress) {
    const { entries_done, entries_total, bytes_done, bytes_total } = /** @type {Progress} */ (answer.progress);
    const share = bytes_total ? bytes_done / bytes_total : entries_done / entries_total;
    onProgress(share > 0 && share < 1 ? share : undefined);
    answer = await ask(question, name, query, signal);
  }
  signal.throwIfAborted();
  return answer;
}

/** @param {string} name @returns {Promise<Info>} */
export const infoOf = async (name) => settings.infos?.[settings.names.indexOf(name)] ?? ask("info", name);

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
