// Where a tileset's content really lies, as far as its tree is known. Some of this reads CesiumJS's private fields.

/** @typedef {import("cesium").BoundingSphere} Sphere */

export const EARTH = 6378137;

/** As `tilecask tiles` counts it: the tile that stands for a subtree file is none. @param {any} tile */
export function depthOf(tile) {
  let depth = 0;
  for (let above = tile.parent; above; above = above.parent) if (!above.hasImplicitContent) depth++;
  return depth;
}

/** The rule of `is_placed` in `geometry/placement.rs`, which gives the reasons. @param {any} tileset */
export function isOnEarth({ boundingSphere: { center, radius }, root }) {
  const { Cartesian3, Matrix4 } = Cesium;
  const height = Cartesian3.magnitude(center) - EARTH;
  if (root.boundingVolume.rectangle) return true;
  if (Math.abs(height) > radius + EARTH / 60) return false;
  if (Math.abs(center.z) >= 9000 || radius >= EARTH / 4) return true;
  const [up, origin] = [2, 3].map((column) => Matrix4.getColumn(root.transform, column, new Cesium.Cartesian4()));
  if (Cartesian3.magnitude(origin) > EARTH / 2) return Math.cos(Cartesian3.angleBetween(up, center)) > 0.7;
  return height >= -11000 - radius ** 2 / EARTH && height < 9000;
}

/** Those of a content's models, with `undefined` for what is none. @param {any} content @param {any} tile @returns {(Sphere | undefined)[]} */
function modelSpheres(content, tile) {
  if (content.innerContents) return content.innerContents.flatMap((/** @type {any} */ it) => modelSpheres(it, tile));
  const { Matrix3, Matrix4, BoundingSphere } = Cesium;
  const model = content._model;
  if (!model?.ready || Matrix3.determinant(Matrix4.getMatrix3(model.modelMatrix, new Matrix3())) < 1e-18)
    return [undefined];
  // A model that is out of view has not followed its tile.
  const since = Matrix4.inverse(model.modelMatrix, new Matrix4());
  return [BoundingSphere.transform(model.boundingSphere, Matrix4.multiply(tile.computedTransform, since, since))];
}

/** @param {any} tile @returns {Sphere} */
function ownSphere(tile) {
  const stated = tile.contentBoundingVolume.boundingSphere;
  const spheres = tile.contentReady ? modelSpheres(tile.content, tile) : [];
  if (spheres.length === 0 || spheres.includes(undefined)) return stated;
  const drawn = around(/** @type {Sphere[]} */ (spheres));
  // A client culls by the stated volume, so a look at content that lies outside that would show nothing.
  const isInside = Cesium.Cartesian3.distance(drawn.center, stated.center) < stated.radius;
  return isInside && drawn.radius > 0 && drawn.radius < stated.radius ? drawn : stated;
}

/** @param {Sphere[]} spheres */
export function around(spheres) {
  const [low, high] = [-1, 1].map((side) => {
    const ends = /** @type {const} */ (["x", "y", "z"]).map((axis) =>
      spheres.reduce((end, { center, radius }) => Math.max(end, side * center[axis] + radius), -Infinity),
    );
    return Cesium.Cartesian3.fromArray(ends.map((end) => end * side));
  });
  const center = Cesium.Cartesian3.midpoint(low, high, low);
  const reach = (/** @type {Sphere} */ it) => Cesium.Cartesian3.distance(center, it.center) + it.radius;
  return new Cesium.BoundingSphere(
    center,
    spheres.reduce((most, it) => Math.max(most, reach(it)), 0),
  );
}

/** Spheres that together hold all that it draws: its models where they have loaded, and else its tiles. @param {any} tileset */
export function contentSpheres(tileset) {
  /** @type {Sphere[]} */
  const spheres = [];
  for (const waiting = [tileset.root]; waiting.length; ) {
    const tile = waiting.pop();
    tile.updateTransform(tile.parent?.computedTransform ?? tileset.modelMatrix);
    const hasOwn = !(tile.hasEmptyContent || tile.hasTilesetContent || tile.hasImplicitContent);
    if (hasOwn) spheres.push(tile.contentReady || !tile.children.length ? ownSphere(tile) : tile.boundingSphere);
    // Children that replace a content, or that are still to come, lie where it does.
    if (!hasOwn || (tile.contentReady && tile.refine === 0)) for (const child of tile.children) waiting.push(child);
    if (tile.hasImplicitContent && !tile.children.length) spheres.push(tile.boundingSphere);
  }
  return spheres.length ? spheres : [tileset.boundingSphere];
}
