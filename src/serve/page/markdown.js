// The common parts of Markdown, made into elements. No text is ever parsed as HTML, and nothing is fetched.

import { element, fill } from "./dom.js";

// Every repeat is bounded, so that hostile text takes a time in proportion to its length.
const INLINE = new RegExp(
  [
    /\\(?<escaped>[!-/:-@[-`{-~])/,
    /`(?<code>[^`]{1,500})`/,
    /!?\[(?<label>[^[\]]{0,300})\]\((?<target>(?:[^\s()]|\([^\s()]{0,100}\)){1,1000})(?: "[^"]{0,200}")?\)/,
    /(?<url>https?:\/\/[^\s<>]{0,1000}[^\s<>.,;:!?)"'*])/,
    /(?<bold>\*\*|(?<!\w)__)(?<strong>\S.{0,500}?)\k<bold>/,
    /(?<slant>\*|(?<!\w)_)(?<em>[^\s*_].{0,500}?)\k<slant>/,
  ]
    .map((pattern) => pattern.source)
    .join("|"),
  "gs",
);
const ITEM = /^\s{0,8}(?:[-*+]|(\d{1,9})[.)])\s/;

/** A link that opens in a new tab when it is clicked. Any URL but `http:` and `https:` stays text. @param {string} target @param {string} label */
export function link(target, label = target) {
  if (!/^https?:\/\//i.test(target)) return new Text(label === target ? label : `${label} (${target})`);
  return element("a", { href: target, title: target, target: "_blank", rel: "noopener noreferrer" }, label);
}

/** An image becomes a link to it. @param {Element} parent @param {string} text */
function inline(parent, text) {
  let at = 0;
  for (const match of text.matchAll(INLINE)) {
    const { escaped, code, label, target, url, strong, em } = match.groups ?? {};
    parent.append(text.slice(at, match.index));
    if (escaped) parent.append(escaped);
    else if (code) parent.append(element("code", {}, code));
    else if (target ?? url) parent.append(link(target ?? url, label || undefined));
    else parent.append(inline(element(strong ? "strong" : "em"), strong ?? em));
    at = match.index + match[0].length;
  }
  parent.append(text.slice(at));
  return parent;
}

/** @param {string} text */
export function markdown(text) {
  /** @type {HTMLElement[]} */
  const blocks = [];
  /** The text of each paragraph, quotation and item, which may go on in the next line. @type {[Element, string][]} */
  const pieces = [];
  let [isOpen, isFenced] = [false, false];
  /** @param {HTMLElement} block @param {string} line */
  const begin = (block, line) => {
    pieces.push([block, line]);
    isOpen = true;
    return block;
  };
  for (const line of text.split(/\r?\n/)) {
    const [last, item] = [blocks.at(-1), ITEM.exec(line)];
    if (line.startsWith("```")) {
      [isOpen, isFenced] = [false, !isFenced];
      if (isFenced) blocks.push(element("pre"));
    } else if (isFenced) {
      last?.append(`${line}\n`);
    } else if (!line.trim()) {
      isOpen = false;
    } else if (/^#{1,6} /.test(line)) {
      blocks.push(begin(element("h4"), line.replace(/^#+ /, "")));
      isOpen = false;
    } else if (item) {
      const tag = item[1] ? "ol" : "ul";
      if (last?.localName !== tag) blocks.push(item[1] ? element("ol", { start: Number(item[1]) }) : element("ul"));
      blocks.at(-1)?.append(begin(element("li"), line.slice(item[0].length)));
    } else if (line.startsWith(">") && !(isOpen && last?.localName === "blockquote")) {
      blocks.push(begin(element("blockquote"), line.slice(1)));
    } else if (isOpen) {
      pieces[pieces.length - 1][1] += ` ${line.replace(/^>/, "")}`;
    } else {
      blocks.push(begin(element("p"), line));
    }
  }
  for (const [block, words] of pieces) inline(block, words);
  return fill(element("div"), blocks);
}
