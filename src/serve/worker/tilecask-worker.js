// A service worker that answers `…/city.3tz/<key>` with that entry of the archive, which it reads by ranges.
// Put it beside your page, and run this line there before the first tileset loads:
//
//   await import("./tilecask-worker.js").then(() => registerTilecask());
//
// It is a part of tilecask, under the Apache License 2.0.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {{url: string, headers: [string, string][], credentials: RequestCredentials}} Access How to ask for an archive. */
/** @typedef {{bytes: Bytes, size: number, version: string}} Piece `size` is the file's, or NaN if CORS hides it. */
/** @typedef {NonNullable<ReturnType<typeof zipHeader>>} Header */

const INDEX = "@3dtilesIndex1@";
const EXTENSION = "MAXAR_content_3tz";
const RECORD_SIZE = 24;
const BLOCK_RECORDS = 1024;
const [KIB, MIB, GIB] = [2 ** 10, 2 ** 20, 2 ** 30];
const TAIL = 16 * KIB;
/** The end records, and the longest comment that can follow them. */
const LONGEST_TAIL = 65 * KIB;
const MOST_DIRECTORY = 32 * MIB;
const MOST_ARCHIVES = 256;
const ATTEMPTS = 3;
const REPUBLISH = "`tilecask publish` writes an archive that browsers can read";
/** An entry is never HTML or SVG, which could run scripts as the site. */
const MEDIA_TYPES = new Map([
  ["json", "application/json"],
  ["gltf", "application/json"],
  ["glb", "model/gltf-binary"],
  ["jpg", "image/jpeg"],
  ...["jpeg", "png", "gif", "webp", "ktx2"].map((name) => /** @type {const} */ ([name, `image/${name}`])),
]);

/** What another attempt would not mend. */
class Refusal extends Error {
  /** @param {string} message @param {number} status */
  constructor(message, status = 502) {
    super(message);
    this.status = status;
  }
}

// Bytes

/** @param {Bytes} bytes */
const view = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
/** @param {Bytes} bytes @param {number} at @param {number} width A little-endian number. */
const number = (bytes, at, width) => bytes.subarray(at, at + width).reduceRight((sum, byte) => sum * 256 + byte, 0);
/** @param {Bytes} bytes @param {number} at @param {number} kind Whether a zip record of that kind starts there. */
const isRecord = (bytes, at, kind) => at >= 0 && bytes[at] === 0x50 && number(bytes, at, 4) === kind * 65536 + 0x4b50;

/** @param {Bytes[]} pieces */
function concat(pieces) {
  if (pieces.length === 1) return pieces[0];
  const whole = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, crc) => {
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

/** @param {Bytes} bytes */
function crc32(bytes) {
  let crc = -1;
  for (let at = 0; at < bytes.length; at++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ bytes[at]) & 255];
  return ~crc >>> 0;
}

const MD5_SINES = Array.from({ length: 64 }, (_, step) => Math.floor(Math.abs(Math.sin(step + 1)) * 2 ** 32));
const MD5_TURNS = [7, 12, 17, 22, 5, 9, 14, 20, 4, 11, 16, 23, 6, 10, 15, 21];

/** The MD5 of a key, which WebCrypto lacks, as a number in the order of the index. @param {string} key */
function hashOf(key) {
  const text = new TextEncoder().encode(key);
  const padded = new Uint8Array(Math.ceil((text.length + 9) / 64) * 64);
  padded.set([...text, 0x80]);
  view(padded).setUint32(padded.length - 8, text.length * 8, true);
  let state = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476];
  for (let start = 0; start < padded.length; start += 64) {
    let [a, b, c, d] = state;
    for (let step = 0; step < 64; step++) {
      const round = step >> 4;
      const mixed = [(b & c) | (~b & d), (d & b) | (~d & c), b ^ c ^ d, c ^ (b | ~d)][round];
      const word = [step, 5 * step + 1, 3 * step + 5, 7 * step][round] % 16;
      const sum = (a + mixed + MD5_SINES[step] + number(padded, start + 4 * word, 4)) | 0;
      const turn = MD5_TURNS[4 * round + (step % 4)];
      [a, b, c, d] = [d, (b + ((sum << turn) | (sum >>> (32 - turn)))) | 0, b, c];
    }
    state = [a, b, c, d].map((value, at) => (state[at] + value) >>> 0);
  }
  return [1, 0, 3, 2].reduce((hash, at) => (hash << 32n) | BigInt(state[at]), 0n);
}

/** @param {Bytes} bytes @param {CompressionFormat} format @param {number} most */
async function decompress(bytes, format, most) {
  const reader = new Blob([bytes]).stream().pipeThrough(new DecompressionStream(format)).getReader();
  const pieces = [];
  for (let size = 0; size <= most; ) {
    const { value } = await reader.read().catch((error) => {
      throw Error(`its ${format} data is damaged, or has more after its end (${error.message})`);
    });
    if (!value) return concat(pieces);
    pieces.push(value);
    size += value.length;
  }
  await reader.cancel();
  throw new Refusal(`its ${format} data expands past ${most} bytes`);
}

/** The local or central header at `at`, if one is there. @param {Bytes} bytes @param {number} at */
function zipHeader(bytes, at) {
  const isCentral = isRecord(bytes, at, 0x0201);
  if (!isCentral && !isRecord(bytes, at, 0x0403)) return;
  /** @param {number} place In a local header. @param {number} width */
  const field = (place, width) => number(bytes, at + place + (isCentral ? 2 : 0), width);
  const nameStart = at + (isCentral ? 46 : 30);
  const extraStart = nameStart + field(26, 2);
  const extraEnd = extraStart + field(28, 2);
  let zip64 = extraStart;
  while (zip64 < extraEnd && number(bytes, zip64, 2) !== 1) zip64 += 4 + number(bytes, zip64 + 2, 2);
  const values = [field(22, 4), field(18, 4), isCentral ? field(40, 4) : at];
  let widened = 0;
  const [size, storedSize, offset] = values.map((value) =>
    value === 0xffffffff && zip64 < extraEnd ? number(bytes, zip64 + 4 + 8 * widened++, 8) : value,
  );
  const key = tidy(new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes.subarray(nameStart, extraStart)));
  const end = extraEnd + (isCentral ? field(30, 2) : 0);
  return { key, flags: field(6, 2), method: field(8, 2), crc: field(14, 4), size, storedSize, offset, end };
}

/** A name as a key: with forward slashes, and no empty or `.` segment before its last. @param {string} name */
const tidy = (name) => name.replaceAll("\\", "/").replace(/(^|\/)(\.?\/)+/g, "$1");

// Ranges

/** @type {Map<string, Promise<Piece>>} */
const pending = new Map();

/** Requests for one range at one time share a fetch. @param {Access} access @param {string} range */
function fetchRange(access, range) {
  const name = JSON.stringify([access, range]);
  const fetched = pending.get(name) ?? fetchAlone(access, range).finally(() => pending.delete(name));
  pending.set(name, fetched);
  return fetched;
}

/** @param {Access} access @param {string} range @returns {Promise<Piece>} */
async function fetchAlone(access, range) {
  const response = await ask(access, range, "GET");
  /** @param {string} name */
  const header = (name) => response.headers.get(name) ?? "";
  const { status } = response;
  // Some S3 servers send a range under the status 200.
  const [start, end] = range.split("-").map(Number);
  const isCut = header("content-range") !== "" || header("content-length") === String(end + 1 - start);
  const isPart = status === 206 || (status === 200 && isCut);
  // Some hosts answer every path with a page, and `tilecask serve` answers with the root tileset.
  const isOther = response.ok && (isPart ? /json/ : /html|json/).test(header("content-type"));
  if (!isPart || isOther) {
    await response.body?.cancel();
    if (isOther) throw new Refusal("the host has a page there, and no archive", 404);
    if (status === 200) throw new Refusal("the host ignores Range, so the archive cannot be read in parts");
    const message = `the host answered ${status}`;
    throw [401, 403, 404, 410].includes(status) ? new Refusal(message, status) : Error(message);
  }
  const size = Number(header("content-range").split("/")[1]);
  const version = `${header("etag").replace("W/", "")} ${header("last-modified")} ${size}`;
  return { bytes: new Uint8Array(await response.arrayBuffer()), size, version };
}

/** @param {Access} access @param {string} range @param {string} method */
function ask({ url, headers, credentials }, range, method) {
  // The browser's cache would make the ranges of one URL wait for each other.
  return fetch(url, {
    method,
    headers: [...headers, ["range", `bytes=${range}`]],
    credentials,
    cache: "no-store",
  }).catch(() => {
    throw Error("the host cannot be reached, or is of another origin and does not allow this one by CORS");
  });
}

/** @param {Access} access @param {number} length @returns {Promise<Piece>} */
async function fetchTail(access, length) {
  // Counting from the end saves a request, but not every host can, and across origins it takes a preflight.
  if (new URL(access.url).origin === location.origin) {
    const tail = await fetchRange(access, `-${length}`).catch(() => undefined);
    if (tail?.size && tail.bytes.length === Math.min(length, tail.size)) return tail;
  }
  const first = await fetchRange(access, "0-0");
  const size = first.size || Number((await ask(access, "0-", "HEAD")).headers.get("content-length"));
  if (!size) throw new Refusal("the host does not tell its size; let CORS expose Content-Range");
  const tail = await fetchRange(access, `${Math.max(0, size - length)}-${size - 1}`);
  if (tail.version !== first.version) throw Error("it changed while it was read");
  return { ...tail, size };
}

// Archives

/** One version of an archive. Each answer rests on a fresh read, which fails if the host has another by then. */
class Archive {
  /** The runs of the index that have been asked for. @type {Promise<DataView>[]} */
  blocks = [];
  /** The offsets in each block that has arrived, in order. @type {Float64Array[]} */
  offsets = [];
  /** @type {Promise<Map<string, Header>> | undefined} */
  listing;

  /** @param {Access} access */
  static async open(access) {
    for (const length of [TAIL, LONGEST_TAIL]) {
      const tail = await fetchTail(access, length);
      const { bytes } = tail;
      // A comment may look like an end record, but the real one reaches just to the end of the file.
      const ends = [...bytes.keys()].filter((at) => isRecord(bytes, at, 0x0605) && at + 22 <= bytes.length);
      const exact = ends.findLast((at) => at + 22 + number(bytes, at + 20, 2) === bytes.length);
      const end = exact ?? (length === LONGEST_TAIL ? ends.at(-1) : undefined) ?? -1;
      if (end >= (bytes.length < tail.size ? 512 : 0)) return new Archive(tail, end);
    }
    throw Error("it is not a 3TZ, or is cut short");
  }

  /** @param {Piece} tail @param {number} end Where the zip's end record is in it. */
  constructor(tail, end) {
    const { bytes } = tail;
    this.tail = tail;
    this.tailStart = tail.size - bytes.length;
    const end64 = isRecord(bytes, end - 20, 0x0706) ? number(bytes, end - 12, 8) - this.tailStart : -1;
    const [count, directorySize, directoryStart] = isRecord(bytes, end64, 0x0606)
      ? [32, 40, 48].map((at) => number(bytes, end64 + at, 8))
      : [number(bytes, end + 10, 2), number(bytes, end + 12, 4), number(bytes, end + 16, 4)];
    this.directory = { start: directoryStart, end: directoryStart + directorySize };
    this.count = count - 1;
    // A zip tool may have edited the archive, and left the index stale or no longer last.
    const lastEnd = this.directory.end - this.tailStart;
    const lastStart = bytes.findLastIndex(
      (_, at) => isRecord(bytes, at, 0x0201) && zipHeader(bytes, at)?.end === lastEnd,
    );
    const last = zipHeader(bytes, lastStart);
    const isUsable = last?.key === INDEX && last.method === 0 && last.size === this.count * RECORD_SIZE;
    this.indexHeader = isUsable && last.offset + last.size < directoryStart ? last : undefined;
  }

  /** @param {Access} access @param {number} start @param {number} end */
  async read(access, start, end) {
    if (end > this.tail.size) throw Error("it is damaged: a part of it would lie past its end");
    if (start >= end) return new Uint8Array();
    const { bytes, version } = await fetchRange(access, `${start}-${end - 1}`);
    if (version !== this.tail.version) throw Error("it changed while it was read");
    if (bytes.length !== end - start) throw Error("the host sent another range than was asked for");
    return bytes;
  }

  /** `read`, with no request for what came with the tail. @param {Access} access @param {number} start @param {number} end */
  async recall(access, start, end) {
    if (start < this.tailStart || end > this.tail.size) return this.read(access, start, end);
    return this.tail.bytes.subarray(start - this.tailStart, end - this.tailStart);
  }

  /** The bytes of the first of these keys that it has. @param {Access} access @param {string[]} keys */
  async get(access, keys) {
    for (const key of keys) {
      const bytes = await this.find(access, key);
      if (bytes) return { key, bytes };
    }
    // The last bytes hold the index's CRC, so they tell versions apart where a host's date and ETag do not.
    const known = this.tail.bytes.subarray(-256);
    const now = await this.read(access, this.tail.size - known.length, this.tail.size);
    if (crc32(now) !== crc32(known)) throw Error("it changed while it was read");
  }

  /** @param {Access} access @param {string} key */
  async find(access, key) {
    if (key === INDEX) return;
    if (this.indexHeader && !this.listing) {
      const offsets = await this.offsetsFor(access, hashOf(key));
      if (offsets.length === 0) return;
      // Hashes can collide, so the name in the entry's own header decides.
      for (const offset of offsets) {
        const bytes = await this.entryAt(access, offset, key);
        if (bytes) return bytes;
      }
    }
    this.listing ??= this.list(access);
    const listed = (await this.listing).get(key);
    const bytes = listed && (await this.entryAt(access, listed.offset, key, listed));
    if (listed && !bytes) throw Error("it is damaged: the entry is not where the directory says");
    return bytes;
  }

  /** The central directory, for when the index will not do. @param {Access} access */
  async list(access) {
    const { start, end } = this.directory;
    if (end - start > MOST_DIRECTORY) throw new Refusal(`its index is missing or stale; ${REPUBLISH}`);
    const bytes = await this.recall(access, start, end);
    const listing = new Map();
    for (let at = 0; at < bytes.length; ) {
      const header = zipHeader(bytes, at);
      if (!header) throw Error("its central directory is damaged");
      listing.set(header.key, header);
      at = header.end;
    }
    return listing;
  }

  /** The offset in each record of the index that has this hash. @param {Access} access @param {bigint} hash */
  async offsetsFor(access, hash) {
    /** @param {number} place */
    const record = async (place) => {
      const records = await this.block(access, place);
      const at = (place % BLOCK_RECORDS) * RECORD_SIZE;
      const [high, low, offset] = [0, 8, 16].map((field) => records.getBigUint64(at + field, true));
      return { hash: (high << 64n) | low, offset: Number(offset) };
    };
    // MD5s are spread evenly, so a hash says nearly where it lies. Halving bounds the work if they are not.
    let [low, high, guess] = [0, this.count, Number((hash * BigInt(this.count)) >> 128n)];
    for (let probe = 0; low < high; probe++) {
      const place = probe < 24 ? Math.max(low, Math.min(guess, high - 1)) : Math.floor((low + high) / 2);
      const found = (await record(place)).hash;
      [low, high] = found < hash ? [place + 1, high] : [low, place];
      guess = place + Number(((hash - found) * BigInt(this.count)) >> 128n);
    }
    const offsets = [];
    for (let place = low; place < this.count && (await record(place)).hash === hash; place++) {
      offsets.push((await record(place)).offset);
    }
    return offsets;
  }

  /** The block with that record, fetched with the others that the search may need. @param {Access} access @param {number} place */
  block(access, place) {
    /** @param {number} place */
    const blockOf = (place) => Math.floor(Math.max(0, Math.min(place, this.count - 1)) / BLOCK_RECORDS);
    let [first, last] = [blockOf(place), blockOf(place)];
    if (first in this.blocks) return this.blocks[first];
    // A first guess is off by at most half the root of the count, as a standard deviation. This takes in four.
    const reach = 2 * Math.sqrt(this.count);
    while (first > blockOf(place - reach) && !(first - 1 in this.blocks)) first--;
    while (last < blockOf(place + reach) && !(last + 1 in this.blocks)) last++;
    const [size, end] = [BLOCK_RECORDS * RECORD_SIZE, Math.min((last + 1) * BLOCK_RECORDS, this.count) * RECORD_SIZE];
    const window = this.indexStart(access).then((start) => this.recall(access, start + first * size, start + end));
    for (let at = first; at <= last; at++) {
      this.blocks[at] = window.then((all) => {
        const bytes = all.subarray((at - first) * size, (at - first + 1) * size);
        const length = bytes.length / RECORD_SIZE;
        this.offsets.push(Float64Array.from({ length }, (_, row) => number(bytes, row * RECORD_SIZE + 16, 8)).sort());
        return view(bytes);
      });
      // Whoever needs the block hears of its failure.
      this.blocks[at].catch(() => {});
    }
    return this.blocks[blockOf(place)];
  }

  /** @param {Access} access */
  async indexStart(access) {
    const { offset, size } = /** @type {Header} */ (this.indexHeader);
    // With room for no more than a zip64 field, its header need not be fetched to know where it ends.
    const latest = this.directory.start - size;
    if ([0, 20].includes(latest - offset - 30 - INDEX.length)) return latest;
    const header = zipHeader(await this.recall(access, offset, offset + 30), 0);
    if (!header) throw Error("it is damaged: the index is not where the directory says");
    return offset + header.end;
  }

  /** How much to fetch at `offset`, so that one request mostly brings the entry, and little else. @param {number} offset */
  spanAt(offset) {
    let next = this.indexHeader?.offset ?? this.directory.start;
    const mean = next / this.count;
    for (const offsets of this.offsets) {
      let [low, high] = [0, offsets.length];
      while (low < high) {
        const middle = (low + high) >> 1;
        [low, high] = offsets[middle] <= offset ? [middle + 1, high] : [low, middle];
      }
      next = Math.min(next, offsets[low] ?? next);
    }
    const isExact = this.offsets.length * BLOCK_RECORDS >= this.count;
    return Math.min(next - offset, isExact ? 16 * MIB : Math.min(Math.max(2 * mean, 16 * KIB), 256 * KIB));
  }

  /**
   * The checked bytes of the entry whose local header is at `offset`, if that is `key`'s and its sizes are known.
   * @param {Access} access @param {number} offset @param {string} key @param {Header} [listed]
   */
  async entryAt(access, offset, key, listed) {
    if (offset + 30 > this.directory.start) return;
    const span = Math.ceil(listed ? listed.storedSize + KIB : Math.max(this.spanAt(offset), 30) + 4);
    let bytes = await this.read(access, offset, Math.min(offset + span, this.tail.size));
    /** @param {number} length */
    const extend = async (length) => {
      if (length > bytes.length)
        bytes = concat([bytes, await this.read(access, offset + bytes.length, offset + length)]);
    };
    await extend((zipHeader(bytes, 0)?.end ?? 0) + 4);
    const local = zipHeader(bytes, 0);
    if (local?.key !== key) return;
    // An empty entry is followed by the next header. Otherwise its sizes were left blank.
    const isBlank = local.flags & 8 || (local.storedSize === 0 && !isRecord(bytes, local.end, 0x0403));
    if (isBlank && !listed) return;
    const { flags, method, crc, size, storedSize } = listed ?? local;
    if (flags & 1) throw new Refusal("the entry is encrypted");
    if (method !== 0 && method !== 8) {
      throw new Refusal(`browsers cannot decode ${method === 93 ? "zstd" : `zip method ${method}`}; ${REPUBLISH}`);
    }
    await extend(local.end + storedSize);
    const stored = bytes.subarray(local.end, local.end + storedSize);
    const file = method === 8 && storedSize ? await decompress(stored, "deflate-raw", size) : stored;
    if (file.length !== size || crc32(file) !== crc) throw Error("the entry is damaged: it fails its CRC");
    return file;
  }
}

/** By URL without its query, the most recently used last. @type {Map<string, Promise<Archive>>} */
const archives = new Map();

/** After a failure it starts afresh, since the archive may have been replaced. @param {Access} access @param {string[]} keys */
async function lookUp(access, keys) {
  const [name] = access.url.split("?");
  for (let attempt = 1; ; attempt++) {
    const opened = archives.get(name) ?? Archive.open(access);
    archives.delete(name);
    archives.set(name, opened);
    if (archives.size > MOST_ARCHIVES) archives.delete(archives.keys().next().value ?? "");
    try {
      return await (await opened).get(access, keys);
    } catch (error) {
      if (archives.get(name) === opened) archives.delete(name);
      if (error instanceof Refusal || attempt === ATTEMPTS) throw error;
    }
  }
}

// Files, as clients need them

/** @param {string} text */
function decodePath(text) {
  try {
    return text.replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent);
  } catch {
    return text;
  }
}

/** @param {string} segment */
const isArchiveName = (segment) => /\.(3tz|3dtiles\.zip)$/i.test(decodePath(segment));

/** A browser does not decode what a worker answers with. @param {string} key @param {Bytes} bytes */
async function withoutGzipLayer(key, bytes) {
  if (number(bytes, 0, 3) !== 0x088b1f || /\.(gz|tgz|spz)$/i.test(key)) return bytes;
  return decompress(bytes, "gzip", GIB).catch((error) => {
    // A raw buffer may start like gzip by chance.
    if (/\.bin$/i.test(key) && !(error instanceof Refusal)) return bytes;
    throw error;
  });
}

/**
 * The two changes that `tilecask serve` makes to a tileset, in its text so that all else stays as it was written.
 * It no longer requires `EXTENSION`, and each reference has what `prefix` gives before it.
 * @param {Bytes} bytes @param {(uri: string) => Promise<string>} [prefix]
 */
async function adapt(bytes, prefix) {
  const isWide = (/** @type {number} */ at) => bytes[at] === 0 || bytes[at] === 0xfe;
  const encoding = isWide(0) ? "utf-16be" : isWide(1) ? "utf-16le" : "utf-8";
  if (!/^\s*(\{|$)/.test(new TextDecoder(encoding).decode(bytes.subarray(0, 64)))) return bytes;
  let text = "";
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!prefix && !text.includes(EXTENSION)) return bytes;
    JSON.parse(text);
  } catch {
    // What is not JSON after all is the client's to complain of.
    return bytes;
  }
  /** @type {(string | Promise<string>)[]} */
  const parts = [];
  let [copied, name, nameStart, depth] = [0, "", 0, 0];
  /** @param {number} start @param {number} end @param {string | Promise<string>} replacement */
  const replace = (start, end, replacement) => {
    parts.push(text.slice(copied, start), replacement);
    copied = end;
  };
  for (const { 0: token, index: at } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]/g)) {
    const owner = depth === 0 && text.slice(nameStart + name.length, at).trim() === ":" ? name : "";
    const list = owner === '"extensionsRequired"' && /^\[(\s*"([^"\\]|\\.)*"\s*,?)+\]/.exec(text.slice(at))?.[0];
    if (list && JSON.parse(list).includes(EXTENSION)) {
      const others = JSON.parse(list).filter((/** @type {string} */ other) => other !== EXTENSION);
      const [start, end] = [text.slice(0, nameStart).trimEnd().length, at + list.length];
      // The list may not be empty, so the whole member goes, with one of the commas beside it.
      if (others.length > 0) replace(at, end, JSON.stringify(others));
      else if (text[start - 1] === "," && start > copied) replace(start - 1, end, "");
      else replace(start, text.length - text.slice(end).replace(/^\s*,?/, "").length, "");
    }
    // What lies beneath these is the user's own data, whatever its names.
    if ("{[".includes(token) && (depth > 0 || /^"(extras|properties|schema)"$/.test(owner))) depth++;
    if ("}]".includes(token) && depth > 0) depth--;
    if (prefix && token[0] === '"' && /^"(uri|url|schemaUri)"$/.test(owner)) {
      replace(at + 1, at + 1, prefix(JSON.parse(token)));
    }
    [name, nameStart] = [token, at];
  }
  return new TextEncoder().encode((await Promise.all(parts)).join("") + text.slice(copied));
}

/**
 * What a reference needs before it when its tileset is asked for as `a.3tz`, not `a.3tz/tileset.json`.
 * Some tools write a reference to another archive from that very URL, and then it needs nothing.
 * @param {Access} access @param {string} uri
 */
async function prefixFor(access, uri) {
  if (/^([/\\]|[a-z][a-z\d+.-]*:)/i.test(uri)) return "";
  const { origin, pathname, search } = new URL(access.url);
  const segments = uri.split(/[?#]/)[0].split(/[/\\]/);
  const other = segments.slice(0, segments.findLastIndex(isArchiveName) + 1).join("/");
  /** @param {string} base */
  const isThere = async (base) => {
    const url = new URL(other + search, base);
    if (url.pathname.startsWith(`${pathname}/`)) return false;
    return Boolean(await fetchRange({ ...access, url: url.href }, "0-0").catch(() => undefined));
  };
  if (other && !(await isThere(`${origin}${pathname}/`)) && (await isThere(origin + pathname))) return "";
  const name = encodeURIComponent(decodePath(pathname.slice(pathname.lastIndexOf("/") + 1)));
  return `${name.replace(/[!'()*~]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`)}/`;
}

// Requests

/** @param {Request} request @param {string} key @param {Bytes} bytes */
function respond(request, key, bytes) {
  const type = MEDIA_TYPES.get(key.slice(key.lastIndexOf(".") + 1).toLowerCase()) ?? "application/octet-stream";
  const headers = new Headers({ "content-type": type, "x-content-type-options": "nosniff" });
  const [, from, to] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.get("range") ?? "") ?? [];
  let [body, status] = [bytes, 200];
  if (from || to) {
    const start = from ? Number(from) : Math.max(0, bytes.length - Number(to));
    body = bytes.subarray(start, from && to ? Number(to) + 1 : undefined);
    status = body.length ? 206 : 416;
    headers.set("content-range", `bytes ${body.length ? `${start}-${start + body.length - 1}` : "*"}/${bytes.length}`);
  }
  headers.set("content-length", String(body.length));
  return new Response(request.method === "HEAD" ? null : body, { status, headers });
}

/** @param {Request} request @param {string} archive Its URL. @param {string[]} inner The path's segments after that. */
async function answerFromArchive(request, archive, inner) {
  const headers = [...request.headers].filter(([name]) => name === "authorization" || name.startsWith("x-"));
  // An image asks for cookies on any origin, which a host that allows every origin may not grant.
  const credentials = request.mode === "cors" ? request.credentials : "same-origin";
  const access = { url: archive + new URL(request.url).search, headers, credentials };
  const path = inner.at(-1) ? inner : [...inner, "tileset.json"];
  // Some exporters write a file's name as its URI, without escaping a `%` in it.
  const spellings = path.map((_, at) => [...path.slice(0, at).map(decodePath), ...path.slice(at)].join("/"));
  const keys = [...new Set([decodePath(path.join("/")), ...spellings].map(tidy))];
  try {
    const found = await lookUp(access, keys);
    if (!found) return new Response(`${archive} has no entry '${keys[0]}'`, { status: 404 });
    const prefix = inner.length ? undefined : (/** @type {string} */ uri) => prefixFor(access, uri);
    return respond(request, found.key, await adapt(await withoutGzipLayer(found.key, found.bytes), prefix));
  } catch (error) {
    const status = error instanceof Refusal ? error.status : 502;
    // With no archive there, the host may have a folder of that name, or read archives itself.
    const direct = status < 500 && (await fetch(request).catch(() => undefined));
    if (direct && (direct.ok || direct.type === "opaque")) return direct;
    const message = `${archive}: '${keys[0]}': ${error instanceof Error ? error.message : error}`;
    console.error(message);
    return new Response(message, { status });
  }
}

/** A loose tileset may link archives too. @param {Request} request */
async function answerFromLooseJson(request) {
  const response = await fetch(request);
  if (response.status !== 200) return response;
  const bytes = new Uint8Array(await response.clone().arrayBuffer());
  const adapted = await withoutGzipLayer("", bytes).then(adapt, () => bytes);
  return adapted === bytes ? response : respond(request, ".json", adapted);
}

/** @param {FetchEvent} event */
function onFetch(event) {
  const { request } = event;
  const { origin, pathname, protocol } = new URL(request.url);
  if (!["GET", "HEAD"].includes(request.method) || !protocol.startsWith("http")) return;
  const all = pathname.split("/");
  const last = all.findLastIndex(isArchiveName);
  // A download, or a client that reads archives itself, must get the file that it asks for.
  const wantsFile =
    request.method === "HEAD" || request.headers.has("range") || ["navigate", "no-cors"].includes(request.mode);
  if (last >= 0 && !(wantsFile && last === all.length - 1)) {
    // Archives never nest, so `a.3tz/b.3tz` comes from a tileset that means the `b.3tz` beside its own archive.
    const outer = all.slice(0, last + 1).filter((segment, at) => at === last || !isArchiveName(segment));
    event.respondWith(answerFromArchive(request, origin + outer.join("/"), all.slice(last + 1)));
  } else if (!wantsFile && /\.json$/i.test(pathname)) {
    event.respondWith(answerFromLooseJson(request));
  }
}

/** For the page. It settles once the page's requests go through the worker at `url`. */
async function registerTilecask(url = "tilecask-worker.js") {
  const workers = navigator.serviceWorker;
  if (!workers) throw Error("this page cannot have a service worker, which needs HTTPS or localhost");
  const { scope } = await workers.register(url);
  if (!location.href.startsWith(scope)) throw Error(`the worker serves only the pages under ${scope}`);
  const isOurs = () => workers.controller && new URL(".", workers.controller.scriptURL).href === scope;
  // After a forced reload, a worker that is active already has to be asked.
  if (!isOurs()) (await workers.getRegistration(scope))?.active?.postMessage("claim");
  while (!isOurs())
    await new Promise((changed) => workers.addEventListener("controllerchange", changed, { once: true }));
}

if ("document" in globalThis) {
  Object.assign(globalThis, { registerTilecask });
} else {
  const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));
  worker.addEventListener("install", () => worker.skipWaiting());
  worker.addEventListener("activate", (event) => event.waitUntil(worker.clients.claim()));
  worker.addEventListener("message", (event) => event.waitUntil(worker.clients.claim()));
  worker.addEventListener("fetch", onFetch);
}
