// Answers a line of JSON with a line of JSON: what glTF-Transform, Khronos's validator or Draco makes of a file.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

const require = createRequire(join(process.argv[2], "index.js"));
const { NodeIO, Logger } = require("@gltf-transform/core");
const { ALL_EXTENSIONS, EXTMeshoptCompression, KHRDracoMeshCompression } = require("@gltf-transform/extensions");
const { MeshoptDecoder, MeshoptEncoder } = await import(pathToFileURL(require.resolve("meshoptimizer")));
const draco = await require("draco3d").createDecoderModule();
const validator = require("gltf-validator");
await MeshoptDecoder.ready;
const io = new NodeIO()
  .setLogger(new Logger(Logger.Verbosity.SILENT))
  .registerExtensions(ALL_EXTENSIONS)
  .registerDependencies({ "draco3d.decoder": draco, "meshopt.decoder": MeshoptDecoder });

const load = (folder, uri) =>
  new Uint8Array(
    uri.startsWith("data:")
      ? Buffer.from(uri.split(",")[1], "base64")
      : readFileSync(join(folder, decodeURIComponent(uri.split("?")[0]))),
  );
const elements = (accessor) => Array.from({ length: accessor.getCount() }, (_, at) => accessor.getElement(at, []));
const attributes = (owner) =>
  Object.fromEntries(owner.listSemantics().map((name) => [name, elements(owner.getAttribute(name))]));

/** Each primitive that the scene draws. Its node, mesh and primitive lead to its extensions in the JSON. */
async function draws({ json, binary, folder }) {
  const resources = { "@glb.bin": new Uint8Array(Buffer.from(binary, "base64")) };
  for (const { uri } of [...(json.buffers ?? []), ...(json.images ?? [])]) {
    if (uri) resources[uri] = load(folder, uri);
  }
  // It refuses a file that requires CESIUM_RTC or shaders.
  delete json.extensionsRequired;
  const root = (await io.readJSON({ json, resources })).getRoot();
  const found = [];
  (root.getDefaultScene() ?? root.listScenes()[0]).traverse((node) => {
    const instances = node.getExtension("EXT_mesh_gpu_instancing");
    for (const [at, primitive] of (node.getMesh()?.listPrimitives() ?? []).entries()) {
      found.push({
        node: root.listNodes().indexOf(node),
        mesh: root.listMeshes().indexOf(node.getMesh()),
        primitive: at,
        matrix: node.getWorldMatrix(),
        attributes: attributes(primitive),
        indices: primitive.getIndices() && Array.from(primitive.getIndices().getArray()),
        instances: instances && attributes(instances),
      });
    }
  });
  return found;
}

async function errors({ file, folder }) {
  const options = { maxIssues: 0, externalResourceFunction: async (uri) => load(folder, uri) };
  const { issues } = await validator.validateBytes(new Uint8Array(Buffer.from(file, "base64")), options);
  return issues.messages.filter(({ severity }) => severity === 0);
}

/** The attributes of a Draco point cloud, by their ids. */
function points({ file, ids }) {
  const [bytes, decoder, cloud] = [Buffer.from(file, "base64"), new draco.Decoder(), new draco.PointCloud()];
  decoder.DecodeArrayToPointCloud(bytes, bytes.length, cloud);
  return ids.map((id) => {
    const values = new draco.DracoFloat32Array();
    decoder.GetAttributeFloatForAllPoints(cloud, decoder.GetAttributeByUniqueId(cloud, id), values);
    return Array.from({ length: values.size() }, (_, at) => values.GetValue(at));
  });
}

/** The bytes of a GLB that others have compressed. Its primitives have no indices yet. */
async function compressed({ file, codec }) {
  await MeshoptEncoder.ready;
  const encoder = await require("draco3d").createEncoderModule();
  io.registerDependencies({ "draco3d.encoder": encoder, "meshopt.encoder": MeshoptEncoder });
  const document = await io.readBinary(new Uint8Array(Buffer.from(file, "base64")));
  await document.transform(require("@gltf-transform/functions").weld());
  const extension = document.createExtension(codec === "draco" ? KHRDracoMeshCompression : EXTMeshoptCompression);
  extension.setRequired(true);
  return Array.from(await io.writeBinary(document));
}

for await (const line of createInterface({ input: process.stdin })) {
  const asked = JSON.parse(line);
  try {
    console.log(JSON.stringify({ answer: await { compressed, draws, errors, points }[asked.what](asked) }));
  } catch (error) {
    console.log(JSON.stringify({ failure: String(error.stack ?? error) }));
  }
}
