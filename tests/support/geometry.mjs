// Judges GLBs with what we did not write: glTF-Transform, Google's Draco, meshoptimizer and Khronos's validator.
//
// node geometry.mjs NODE_MODULES reads a request from each line of its input, and answers in one line of JSON.

import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createInterface } from "node:readline";

const require = createRequire(join(process.argv[2], "index.js"));
const { Logger, MathUtils, NodeIO } = require("@gltf-transform/core");
const { ALL_EXTENSIONS } = require("@gltf-transform/extensions");
const functions = require("@gltf-transform/functions");
const { MeshoptDecoder, MeshoptEncoder } = await import(require.resolve("meshoptimizer"));

await Promise.all([MeshoptDecoder.ready, MeshoptEncoder.ready]);
// It refuses features and metadata that are incomplete. The caller compares those itself.
const EXTENSIONS = ALL_EXTENSIONS.filter((it) => !/features|metadata/.test(it.EXTENSION_NAME));
const io = new NodeIO()
  .setLogger(new Logger(Logger.Verbosity.SILENT))
  .registerExtensions(EXTENSIONS)
  .registerDependencies({
    "draco3d.decoder": await require("draco3d").createDecoderModule(),
    "draco3d.encoder": await require("draco3d").createEncoderModule(),
    "meshopt.decoder": MeshoptDecoder,
    "meshopt.encoder": MeshoptEncoder,
  });

async function read(path) {
  const file = await io.readAsJSON(path);
  const isKnown = (name) => EXTENSIONS.some((it) => it.EXTENSION_NAME === name);
  file.json.extensionsRequired = file.json.extensionsRequired?.filter(isKnown);
  return io.readJSON(file);
}

const elements = (accessor) => Array.from({ length: accessor.getCount() }, (_, at) => accessor.getElement(at, []));
const apart = (a, b) => Math.sqrt(a.reduce((sum, it, at) => (Object.is(it, b[at]) ? sum : sum + (it - b[at]) ** 2), 0));
const place = (m, [x, y, z]) => [0, 1, 2].map((row) => m[row] * x + m[row + 4] * y + m[row + 8] * z + m[row + 12]);

/** A primitive's attributes by name, and the vertices of each triangle, or else of each corner, that it draws. */
function geometry(primitive) {
  const values = {};
  for (const [at, owner] of [primitive, ...primitive.listTargets()].entries()) {
    for (const name of owner.listSemantics()) values[at ? `${at}:${name}` : name] = elements(owner.getAttribute(name));
  }
  const corners = Array.from(primitive.getIndices()?.getArray() ?? values.POSITION.keys());
  const three = (at) => corners.slice(at, at + 3);
  const drawn = (triangle) =>
    corners
      .slice(2)
      .map((_, at) => triangle(at))
      .filter((it) => new Set(it).size === 3);
  const shapes = {
    4: () => Array.from({ length: corners.length / 3 }, (_, at) => three(3 * at)),
    5: () => drawn((at) => (at % 2 ? three(at).reverse() : three(at))),
    6: () => drawn((at) => [corners[0], ...three(at).slice(1)]),
  }[primitive.getMode()]?.();
  return { values, shapes: shapes ?? corners.map((it) => [it]), mode: Math.min(primitive.getMode(), 4) };
}

/** Pairs of an old and a new vertex. Each old shape takes the nearest new one that is free, wound the same way. */
function pair(old, now) {
  if (old.mode !== now.mode || old.shapes.length !== now.shapes.length) throw Error("it draws other shapes");
  if (old.mode % 4) return old.shapes.map(([vertex], at) => [vertex, now.shapes[at][0]]);
  const along = ({ values }, shape) =>
    shape.reduce((sum, it) => sum + [0.7, 0.5, 0.3].reduce((s, w, at) => s + w * values.POSITION[it][at], 0), 0);
  const sorted = now.shapes.map((shape) => ({ shape, key: along(now, shape) })).sort((a, b) => a.key - b.key);
  const weight = (name) => (name === "POSITION" ? 1 : /^(NORMAL|TANGENT|TEXCOORD|COLOR)/.test(name) ? 1e-3 : 1e9);
  const weights = Object.keys(old.values).map((name) => [old.values[name], now.values[name], weight(name)]);
  const cost = ([a, b]) => weights.reduce((sum, [was, is, weight]) => sum + weight * apart(was[a], is[b]), 0);
  return old.shapes.flatMap((shape) => {
    let [key, start, best] = [along(old, shape), 0, { cost: Infinity }];
    for (let step = 1 << 24; step; step >>= 1) if (sorted[start + step]?.key <= key) start += step;
    const gap = (at) => Math.abs((sorted[at]?.key ?? Infinity) - key);
    for (let [below, above] = [start, start + 1]; Math.min(gap(below), gap(above)) < best.cost; ) {
      const at = gap(below) <= gap(above) ? below-- : above++;
      for (let turn = 0; turn < shape.length && !sorted[at].isTaken; turn++) {
        const pairs = shape.map((it, corner) => [it, sorted[at].shape[(corner + turn) % shape.length]]);
        const distance = pairs.reduce((sum, [a, b]) => sum + apart(old.values.POSITION[a], now.values.POSITION[b]), 0);
        const own = distance < best.cost ? pairs.reduce((sum, it) => sum + cost(it), 0) : Infinity;
        if (own < best.cost) best = { cost: own, pairs, at };
      }
    }
    sorted[best.at].isTaken = true;
    return best.pairs;
  });
}

/** The transform of each instance of a node, and the instances' other attributes. */
function instances(node) {
  const batch = node.getExtension("EXT_mesh_gpu_instancing");
  const all = Object.fromEntries((batch?.listSemantics() ?? []).map((it) => [it, elements(batch.getAttribute(it))]));
  const { TRANSLATION, ROTATION, SCALE, ...others } = all;
  const matrix = (_, at) =>
    MathUtils.compose(TRANSLATION?.[at] ?? [0, 0, 0], ROTATION?.[at] ?? [0, 0, 0, 1], SCALE?.[at] ?? [1, 1, 1], []);
  return { matrices: (Object.values(all)[0] ?? [0]).map(matrix), others };
}

const requests = {
  /** How far any vertex has moved in the glTF's frame, and any attribute, and whether vertices kept their order. */
  async compare(before, after) {
    const [old, now] = [await read(before), await read(after)].map((it) => it.getRoot().listNodes());
    const found = { moved: 0, drift: {}, keeps_order: true, vertices: 0 };
    const drift = (name, distance) => (found.drift[name] = Math.max(found.drift[name] ?? 0, distance));
    for (const [number, node] of old.entries()) {
      const [was, is] = [node, now[number]].map(instances);
      const [from, to] = [node, now[number]].map((it) => it.getWorldMatrix());
      for (const name in was.others) {
        for (const [at, it] of was.others[name].entries()) drift(name, apart(it, is.others[name][at]));
      }
      for (const [at, primitive] of (node.getMesh()?.listPrimitives() ?? []).entries()) {
        const [a, b] = [primitive, now[number].getMesh().listPrimitives()[at]].map(geometry);
        for (const [one, other] of new Map(pair(a, b).map((it) => [String(it), it])).values()) {
          for (const name in a.values) drift(name, apart(a.values[name][one], b.values[name][other]));
          was.matrices.forEach((matrix, instance) => {
            const start = place(from, place(matrix, a.values.POSITION[one]));
            const end = place(to, place(is.matrices[instance], b.values.POSITION[other]));
            found.moved = Math.max(found.moved, apart(start, end));
          });
          found.keeps_order &&= one === other;
          found.vertices++;
        }
      }
    }
    return found;
  },

  /** The attributes of every primitive, with its indices. */
  async decode(path) {
    const primitives = (await read(path))
      .getRoot()
      .listMeshes()
      .flatMap((it) => it.listPrimitives());
    return primitives.map(geometry).map(({ values, shapes }) => ({ ...values, shapes }));
  },

  async errors(path) {
    const { issues } = await require("gltf-validator").validateBytes(readFileSync(path), { maxIssues: 0 });
    return issues.messages.filter((it) => it.severity === 0).map((it) => it.code);
  },

  /** With glTF-Transform's `draco` or `meshopt`. */
  async compress(input, output, codec, options) {
    const document = await read(input);
    await document.transform(functions[codec]({ ...options, encoder: MeshoptEncoder }));
    writeFileSync(output, await io.writeBinary(document));
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...words] = JSON.parse(line);
  const answer = await requests[name](...words).then(
    (result) => ({ result: result ?? null }),
    (error) => ({ error: String(error.stack ?? error) }),
  );
  console.log(JSON.stringify(answer));
}
