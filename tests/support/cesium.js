// A client with CesiumJS's default settings, which draws one tileset at a time on black.

const widget = new Cesium.CesiumWidget(document.body, {
  baseLayer: false,
  globe: false,
  skyBox: false,
  skyAtmosphere: false,
  msaaSamples: 1,
  useDefaultRenderLoop: false,
  creditContainer: document.createElement("div"),
  contextOptions: { webgl: { preserveDrawingBuffer: true } },
});
const { scene, camera } = widget;
scene.rethrowRenderErrors = true;
scene.light = new Cesium.DirectionalLight({ direction: Cesium.Cartesian3.UNIT_X, intensity: 2 });
widget.resize();
// A model that fails while it is processed only logs its error, and its tile stays unfinished for ever.
let logged;
console.log = (error) => (logged ??= error instanceof Error ? error : undefined);
// After an error in rendering, the scene cannot draw again.
let crashed = false;
scene.renderError.addEventListener(() => (crashed = true));

const plain = (value) => {
  if (typeof value === "bigint") return { bigint: String(value) };
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  // A vector or a matrix.
  if (value?.constructor?.pack) return value.constructor.pack(value, []);
  return value ?? null;
};

function pick(x, y) {
  // CesiumJS counts rows from the bottom as height - y, so a row is named by its lower edge.
  const feature = scene.pick(new Cesium.Cartesian2(x, y + 1), 1, 1);
  if (!feature?.getPropertyIds) return feature ? {} : null;
  return Object.fromEntries(feature.getPropertyIds().map((id) => [id, plain(feature.getProperty(id))]));
}

/** Up to `count` pixels that something covers, evenly spread among all such. */
function covered(count) {
  const { width, height } = widget.canvas;
  const context = new OffscreenCanvas(width, height).getContext("2d");
  context.drawImage(widget.canvas, 0, 0);
  const { data } = context.getImageData(0, 0, width, height);
  const all = [];
  for (let at = 0; at < width * height; at++) {
    if (data[4 * at] + data[4 * at + 1] + data[4 * at + 2] > 0) all.push([at % width, Math.floor(at / width)]);
  }
  const taken = Math.min(count, all.length);
  return Array.from({ length: taken }, (_, at) => all[Math.floor(((at + 0.5) * all.length) / taken)]);
}

window.draw = async ({ url, sphere, distance, pixels, style, options }) => {
  scene.primitives.removeAll();
  logged = undefined;
  const seen = { loaded: 0, failures: [], credits: [], sphere, pixels: [], picks: [] };
  try {
    const tileset = scene.primitives.add(await Cesium.Cesium3DTileset.fromUrl(url, options));
    if (style) tileset.style = new Cesium.Cesium3DTileStyle(style);
    tileset.tileLoad.addEventListener(() => seen.loaded++);
    tileset.tileFailed.addEventListener(({ url, message }) => seen.failures.push(`${url}: ${message}`));
    seen.sphere ??= Cesium.BoundingSphere.pack(tileset.boundingSphere, []);
    const target = Cesium.BoundingSphere.unpack(seen.sphere);
    camera.frustum.near = Math.min(0.1, target.radius / 10);
    camera.viewBoundingSphere(target, new Cesium.HeadingPitchRange(0.6, -0.7, distance * target.radius));
    camera.lookAtTransform(Cesium.Matrix4.IDENTITY);
    scene.light.direction = camera.directionWC.clone();
    const deadline = performance.now() + 200_000;
    for (let still = 0; still < 4; still = tileset.tilesLoaded ? still + 1 : 0) {
      if (performance.now() > deadline) throw Error("it never finished loading");
      if (logged) throw logged;
      widget.render();
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    seen.credits = (tileset._credits ?? []).map((credit) => credit.html);
  } catch (error) {
    scene.primitives.removeAll();
    seen.failures.push(String(error.message ?? error));
  }
  if (crashed) return { ...seen, crashed, picture: document.createElement("canvas").toDataURL() };
  widget.render();
  seen.picture = widget.canvas.toDataURL();
  seen.pixels = typeof pixels === "number" ? covered(pixels) : pixels;
  seen.picks = seen.pixels.map(([x, y]) => pick(x, y));
  return seen;
};
