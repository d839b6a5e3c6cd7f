// What is wrong: the files that failed to load, the notes of building, and the findings of `verify`.

import { isPublished, messageOf, work } from "./client.js";
import { byId, count, element, fill } from "./dom.js";

/** @typedef {{code: string, severity: string, message: string, key?: string, referrer?: string, path?: string}} Finding */

const MOST_FAILURES = 500;

/** @type {Set<string>} */
const failed = new Set();
const button = /** @type {HTMLButtonElement} */ (byId("verify"));
byId("verifying").hidden = isPublished;

export function clearProblems() {
  failed.clear();
  for (const id of ["failures", "notes", "findings", "verdict"]) byId(id).replaceChildren();
  byId("problems").hidden = isPublished;
  button.disabled = false;
}

/** Only the first cause counts for a file, since the later ones follow from it. @param {string} file @param {string} cause */
export function addFailure(file, cause) {
  if (failed.has(file)) return;
  failed.add(file);
  const list = byId("failures");
  if (failed.size > MOST_FAILURES + 1) list.lastChild?.remove();
  const words =
    failed.size > MOST_FAILURES ? [`and ${failed.size - MOST_FAILURES} more`] : [element("b", {}, file), cause];
  list.append(element("li", { className: "error" }, ...words));
  byId("problems").hidden = false;
}

/** @param {Finding} finding @param {() => void} [onclick] */
function item({ severity, code, key, path, referrer, message }, onclick) {
  return element(
    "li",
    { className: severity },
    onclick ? element("button", { onclick, title: "Fly to its tile" }, "Show") : "",
    element("b", {}, [key, path].filter(Boolean).join(" ")),
    message,
    element("small", {}, `${severity} ${code}${referrer ? `, from ${referrer}` : ""}`),
  );
}

/** @param {Finding[]} findings */
export function addNotes(findings) {
  byId("notes").append(...findings.filter(({ severity }) => severity !== "note").map((finding) => item(finding)));
}

/**
 * Runs `verify` and lists its findings, which it also gives.
 * @param {string} name @param {boolean} again @param {AbortSignal} signal
 * @param {(finding: Finding, spheres: Map<string | undefined, number[]>) => (() => void) | undefined} wayTo
 * @returns {Promise<Finding[] | undefined>}
 */
export async function verify(name, again, signal, wayTo) {
  /** @param {string} text */
  const say = (text, isBad = false) => {
    if (!signal.aborted) Object.assign(byId("verdict"), { textContent: text, className: isBad ? "bad" : "" });
  };
  /** @param {number} [share] */
  const onProgress = (share) => say(share ? `Verifying… ${Math.floor(share * 100)}%` : "Verifying…");
  onProgress();
  button.disabled = true;
  byId("findings").replaceChildren();
  try {
    const query = /** @type {HTMLInputElement} */ (byId("deep")).checked ? "deep" : "";
    /** @type {{ok: boolean, findings: Finding[], omitted: Record<string, number>, spheres: Record<string, number[]>}} */
    const { ok, findings, omitted, spheres } = await work("verify", name, { query, again, signal, onProgress });
    const known = new Map(Object.entries(spheres));
    fill(
      byId("findings"),
      findings.map((finding) => item(finding, wayTo(finding, known))),
    );
    const counts = ["error", "warning"].flatMap((severity) => {
      const some = findings.filter((finding) => finding.severity === severity).length;
      return some ? [count(some, severity)] : [];
    });
    const more = Object.values(omitted).reduce((sum, some) => sum + some, 0);
    say([ok ? "OK" : "FAILED", ...counts, ...(more ? [`${more} more not listed`] : [])].join(", "), !ok);
    return findings;
  } catch (error) {
    say(messageOf(error), true);
  } finally {
    if (!signal.aborted) button.disabled = false;
  }
}
