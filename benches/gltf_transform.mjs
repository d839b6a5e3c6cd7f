// The peer of `optimize`: one Node process that compresses every GLB in a folder with glTF-Transform.
//
// node gltf_transform.mjs NODE_MODULES meshopt|draco INPUT OUTPUT

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const [modules, codec, input, output] = process.argv.slice(2);
const require = createRequire(join(modules, "index.js"));
const { Logger, NodeIO } = require("@gltf-transform/core");
const { ALL_EXTENSIONS } = require("@gltf-transform/extensions");
const { draco, meshopt } = require("@gltf-transform/functions");
const { MeshoptEncoder } = await import(require.resolve("meshoptimizer"));

await MeshoptEncoder.ready;
const io = new NodeIO()
  .setLogger(new Logger(Logger.Verbosity.SILENT))
  .registerExtensions(ALL_EXTENSIONS)
  .registerDependencies({
    "draco3d.encoder": await require("draco3d").createEncoderModule(),
    "meshopt.encoder": MeshoptEncoder,
  });
// 16 bits over a tile of 40 m is the 1 mm that `optimize` keeps to.
const options = { quantizePosition: 16 };
for (const name of readdirSync(input, { recursive: true }).filter((name) => name.endsWith(".glb"))) {
  const document = await io.readBinary(readFileSync(join(input, name)));
  await document.transform(codec === "draco" ? draco(options) : meshopt({ ...options, encoder: MeshoptEncoder }));
  mkdirSync(dirname(join(output, name)), { recursive: true });
  writeFileSync(join(output, name), await io.writeBinary(document));
}
