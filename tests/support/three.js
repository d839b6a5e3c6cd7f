// 3d-tiles-renderer with its default settings, which draws one tileset at a time.

import { ImplicitTilingPlugin } from "3d-tiles-renderer/core/plugins";
import { TilesRenderer } from "3d-tiles-renderer/three";
import { AmbientLight, PerspectiveCamera, Scene, Sphere, Vector3, WebGLRenderer } from "three";

const SIZE = 64;
const renderer = new WebGLRenderer({ alpha: true, preserveDrawingBuffer: true });
renderer.setSize(SIZE, SIZE);
const camera = new PerspectiveCamera(60);

function frame(tiles) {
  const sphere = new Sphere();
  tiles.getBoundingSphere(sphere);
  camera.position.copy(sphere.center).addScaledVector(new Vector3(1, 1, 1).normalize(), 2 * sphere.radius);
  Object.assign(camera, { near: sphere.radius / 100, far: sphere.radius * 10 });
  camera.lookAt(sphere.center);
  camera.updateProjectionMatrix();
  camera.updateMatrixWorld();
}

export async function draw(url) {
  const tiles = new TilesRenderer(url);
  const seen = { loaded: 0, failed: 0, isFramed: false };
  tiles.registerPlugin(new ImplicitTilingPlugin());
  tiles.setCamera(camera);
  // As on a screen of the usual size, where more tiles are needed.
  tiles.setResolution(camera, 1000, 1000);
  tiles.addEventListener("load-model", () => seen.loaded++);
  tiles.addEventListener("load-error", () => seen.failed++);
  const deadline = performance.now() + 100_000;
  for (let still = 0; still < 4; ) {
    if (performance.now() > deadline) throw Error(`${url} never finished loading`);
    if (tiles.root && !seen.isFramed) frame(tiles);
    seen.isFramed = Boolean(tiles.root);
    tiles.update();
    await new Promise(requestAnimationFrame);
    // `isLoading` is false while a response's body is still arriving.
    const { queued, downloading, parsing } = tiles.stats;
    const isBusy =
      queued + downloading + parsing > 0 || tiles.processNodeQueue.running || !(seen.isFramed || seen.failed);
    still = isBusy ? 0 : still + 1;
  }
  renderer.render(new Scene().add(new AmbientLight(0xffffff, 3), tiles.group), camera);
  const [gl, pixels] = [renderer.getContext(), new Uint8Array(4 * SIZE * SIZE)];
  gl.readPixels(0, 0, SIZE, SIZE, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
  // A mesh with no material is black metal, so what is covered tells more than colour does.
  const covered = pixels.filter((alpha, at) => at % 4 === 3 && alpha).length;
  // Its shaders are kept for the next drawing.
  return { loaded: seen.loaded, failed: seen.failed, covered };
}
