// Tilesets that share one frame, in CesiumJS with no account. A position is in their own coordinates unless it says so.

import { brief, failModelsAlone, watched } from "./failures.js";
import { around, contentSpheres, depthOf, EARTH, isOnEarth } from "./framing.js";
import { Orbit } from "./orbit.js";

/** @typedef {{isReady: boolean, loaded: number, failed: number, credits: string[], remark: string, depths: number[]}} Status */
/** @typedef {{detail: number, points: number, shading: boolean, volumes: boolean, depths: boolean, light: boolean, globe: boolean}} Display */
/**
 * @typedef {object} Listener
 * @property {(status: Status) => void} onStatus
 * @property {import("./failures.js").OnFailure} onFailure
 * @property {(message: string) => void} onStop Drawing has stopped for good.
 * @property {(picked: unknown) => void} onPick
 * @property {(camera?: number[]) => void} onMove Without a camera, the view is the first one again.
 * @property {(extent?: number[]) => void} onPlace
 */

/** The screen-space error that clients allow by default, in pixels. */
export const USUAL_ERROR = 16;
/** @param {number} depth */
export const depthColour = (depth) => `hsl(${(210 + depth * 67) % 360}, 85%, 62%)`;

/** What belongs to the tilesets on show. */
const fresh = () => ({
  /** @type {any[]} */
  tilesets: [],
  /** @type {{position: number[], element: HTMLElement}[]} */
  pins: [],
  /** @type {Set<string>} */
  credits: new Set(),
  /** @type {Set<number>} */
  depths: new Set(),
  /** To the world. */
  matrix: Cesium.Matrix4.IDENTITY.clone(),
  isLocal: false,
  /** Whether the user has chosen the view. */
  isSteered: false,
  /** Whether the view has gone as near as it can, in search of anything to draw. */
  hasSearched: false,
  /** The range that framed the whole, which changes with the shape of the window. */
  framedFrom: 0,
  remark: "",
  loaded: 0,
  failed: 0,
  /** @type {any} */
  marked: undefined,
});

export class Scene {
  shown = fresh();
  /** The tiles in this frame. */
  drawn = 0;
  hasStopped = false;

  /** @param {Element} container @param {Display} display @param {Listener} listener */
  constructor(container, display, listener) {
    Cesium.Ion.defaultAccessToken = "";
    failModelsAlone();
    this.widget = new Cesium.CesiumWidget(container, {
      baseLayer: false,
      globe: false,
      skyBox: false,
      skyAtmosphere: false,
      scene3DOnly: true,
      requestRenderMode: true,
      useBrowserRecommendedResolution: false,
      // Both of these would put a tileset's own text into the page as HTML.
      showRenderLoopErrors: false,
      creditContainer: document.createElement("div"),
      creditViewport: document.createElement("div"),
    });
    this.scene = this.widget.scene;
    /** Marks the data on the globe, from where it is too small to see. */
    this.dot = this.scene.primitives.add(new Cesium.PointPrimitiveCollection()).add({ show: false, pixelSize: 9 });
    Object.assign(this.dot, { color: Cesium.Color.RED, outlineColor: Cesium.Color.WHITE, outlineWidth: 2 });
    this.dot.disableDepthTestDistance = Infinity;
    this.display = display;
    this.listener = listener;
    /** @param {string} message */
    const stop = (message) => {
      if (this.hasStopped) return;
      this.hasStopped = true;
      listener.onStop(brief(message));
    };
    this.scene.renderError.addEventListener((_, error) => stop(String(error?.message ?? error)));
    this.scene.canvas.addEventListener("webglcontextlost", () => stop("The browser has taken WebGL from this page."));
    this.scene.preRender.addEventListener(() => (this.drawn = 0));
    this.scene.postRender.addEventListener(() => this.hasStopped || this.#afterFrame());
    this.widget.creditDisplay.addCreditToNextFrame = (credit) => this.shown.credits.add(credit.html);
    this.orbit = new Orbit(this.widget, {
      onSteer: () => {
        Object.assign(this.shown, { isSteered: true, remark: "" });
        listener.onMove(this.#camera());
      },
      onPick: (at) => listener.onPick(this.mark(this.scene.pick(at, 7, 7))),
      onHome: () => this.reset(),
    });
  }

  clear() {
    for (const tileset of this.shown.tilesets) this.scene.primitives.remove(tileset);
    this.shown = fresh();
    this.orbit.view = this.orbit.flight = undefined;
    this.setDisplay(this.display);
  }

  /** Loads one more tileset, unless the scene is cleared meanwhile. @param {string} url @param {number[]} [camera] */
  async add(url, camera) {
    const { shown } = this;
    let isOpen = false;
    /** @type {import("./failures.js").OnFailure} */
    const onFailure = (file, cause) => isOpen && shown === this.shown && this.listener.onFailure(file, cause);
    const tileset = await Cesium.Cesium3DTileset.fromUrl(watched(url, onFailure), {
      environmentMapOptions: { enabled: false },
      // These put requests off to a later frame, and a still scene draws none.
      foveatedScreenSpaceError: false,
      cullRequestsWhileMoving: false,
    });
    if (shown !== this.shown) return void tileset.destroy();
    isOpen = true;
    tileset.tileLoad.addEventListener((tile) => tile.hasRenderableContent && shown.loaded++);
    tileset.tileFailed.addEventListener(({ url, message, wasLoaded }) => {
      shown.failed++;
      if (wasLoaded) shown.loaded--;
      onFailure(url ?? "a tile", brief(message));
      this.scene.requestRender();
    });
    tileset.tileVisible.addEventListener((tile) => this.#paint(tile));
    tileset.imageBasedLighting.sphericalHarmonicCoefficients = [
      new Cesium.Cartesian3(0.36, 0.38, 0.43),
      ...Array(8).fill(Cesium.Cartesian3.ZERO),
    ];
    if (shown.tilesets.length === 0) shown.isLocal ||= !isOnEarth(tileset);
    tileset.modelMatrix = shown.matrix;
    shown.tilesets.push(this.scene.primitives.add(tileset));
    if (!shown.isSteered) this.#frame(this.#whole());
    if (camera && !shown.isSteered) this.setCamera(camera);
    this.setDisplay(this.display);
    return tileset;
  }

  /** @param {any} tileset @param {boolean} isOn */
  toggle(tileset, isOn) {
    tileset.show = isOn;
    this.scene.requestRender();
  }

  /** @param {Display} display */
  setDisplay(display) {
    const { scene, shown } = this;
    this.display = display;
    scene.backgroundColor = Cesium.Color.fromCssColorString(display.light ? "#dbe1e9" : "#222c3a");
    for (const tileset of shown.tilesets) {
      tileset.maximumScreenSpaceError = USUAL_ERROR / 2 ** display.detail;
      tileset.debugShowBoundingVolume = display.volumes;
      tileset.colorBlendMode = Cesium.Cesium3DTileColorBlendMode[display.depths ? "MIX" : "HIGHLIGHT"];
      tileset.colorBlendAmount = 0.75;
      // Depth shading needs attenuation, which at this scale leaves every point at the greatest size.
      const shading = { attenuation: true, geometricErrorScale: 1e9, eyeDomeLightingStrength: 0.5 };
      Object.assign(tileset.pointCloudShading, shading, {
        maximumAttenuation: display.points,
        eyeDomeLighting: display.shading,
      });
    }
    const hasGlobe = display.globe && shown.tilesets.length > 0 && !shown.isLocal;
    this.dot.show = hasGlobe;
    if (hasGlobe !== Boolean(scene.globe)) scene.globe = /** @type {any} */ (hasGlobe ? makeGlobe() : undefined);
    scene.requestRender();
  }

  /** Tints a feature, in place of the last. @param {any} [picked] */
  mark(picked) {
    const { marked } = this.shown;
    if (marked && !marked.content.isDestroyed()) marked.color = marked.content.tile.color;
    this.shown.marked = picked instanceof Cesium.Cesium3DTileFeature ? picked : undefined;
    if (this.shown.marked) picked.color = Cesium.Color.fromCssColorString("#ffb84d");
    this.scene.requestRender();
    return picked;
  }

  reset() {
    if (this.shown.tilesets.length === 0) return;
    Object.assign(this.shown, { isSteered: false, hasSearched: false, remark: "" });
    this.orbit.flight = undefined;
    this.#frame(this.#whole());
    this.listener.onMove();
  }

  /** @param {number[]} camera The target, the heading and the pitch in degrees, and the range. */
  setCamera([x, y, z, heading, pitch, range]) {
    if (!this.orbit.view) return;
    const radians = Cesium.Math.toRadians;
    this.shown.isSteered = true;
    this.orbit.look({ target: this.#toWorld([x, y, z]), heading: radians(heading), pitch: radians(pitch), range });
  }

  /** @param {number[]} sphere Its centre and its radius. */
  flyToSphere(sphere) {
    this.orbit.fly({ target: this.#toWorld(sphere), range: this.orbit.rangeFor(Math.max(sphere[3], 1e-3)) });
  }

  /** @param {number[] | undefined} eye @param {number[]} target */
  flyToLook(eye, target) {
    const [east, north, up] = target.map((at, axis) => at - (eye ?? target)[axis]);
    const range = Math.hypot(east, north, up);
    const angles = range ? { heading: Math.atan2(east, north), pitch: Math.asin(up / range), range } : {};
    this.orbit.fly({ target: this.#toWorld(target), range: this.orbit.reach, ...angles });
  }

  /** The sphere of the tile that a JSON Pointer into the root tileset leads to or through. @param {string} path */
  sphereAt(path) {
    const steps = /^\/root(\/children\/\d+)*/.exec(path)?.[0];
    let tile = steps && this.shown.tilesets[0]?.root;
    for (const index of steps?.match(/\d+/g) ?? []) {
      // CesiumJS sorts a tile's children as the camera moves.
      const stated = tile?._header.children?.[index];
      tile = tile?.children.find((/** @type {any} */ child) => child._header === stated);
    }
    tile?.updateTransform(tile.parent?.computedTransform ?? this.shown.matrix);
    return tile && [...this.#toOwn(tile.boundingSphere.center), tile.boundingSphere.radius];
  }

  /** @param {number[]} position */
  #toWorld(position) {
    return Cesium.Matrix4.multiplyByPoint(
      this.shown.matrix,
      Cesium.Cartesian3.unpack(position),
      new Cesium.Cartesian3(),
    );
  }

  /** @param {import("cesium").Cartesian3} inWorld */
  #toOwn(inWorld) {
    const back = Cesium.Matrix4.inverseTransformation(this.shown.matrix, new Cesium.Matrix4());
    const { x, y, z } = Cesium.Matrix4.multiplyByPoint(back, inWorld, new Cesium.Cartesian3());
    return [x, y, z];
  }

  #camera() {
    if (!this.orbit.view) return;
    const { target, heading, pitch, range } = this.orbit.view;
    const digits = Cesium.Math.clamp(4 - Math.floor(Math.log10(range)), 0, 12);
    const lengths = [...this.#toOwn(target), range].map((metres) => Number(metres.toFixed(digits)));
    const angles = [Cesium.Math.zeroToTwoPi(heading), pitch].map((it) => Number(Cesium.Math.toDegrees(it).toFixed(2)));
    return [...lengths.slice(0, 3), ...angles, lengths[3]];
  }

  #visible() {
    return this.shown.tilesets.filter((tileset) => tileset.show);
  }

  /** In the world: the stated volumes, unless they are far larger than what they hold. */
  #whole() {
    const tilesets = this.#visible().length ? this.#visible() : this.shown.tilesets;
    const stated = around(tilesets.map((tileset) => tileset.boundingSphere));
    const content = around(tilesets.flatMap(contentSpheres));
    return content.radius < stated.radius / 2 ? content : stated;
  }

  /** @param {import("cesium").BoundingSphere} sphere In the world. */
  #frame({ center, radius }) {
    const { Cartesian3, Matrix4, Transforms, Rectangle } = Cesium;
    const { shown, orbit } = this;
    // A root may be so loose that it seemed to hold the Earth.
    shown.isLocal ||= Cartesian3.magnitude(center) + radius < EARTH / 2;
    if (shown.isLocal && radius < 6e6) {
      // Local or projected coordinates have Z up: stand them on the equator.
      const own = this.#toOwn(center);
      const ground = Transforms.eastNorthUpToFixedFrame(Cartesian3.fromDegrees(0, 0));
      shown.matrix = Matrix4.multiplyByTranslation(ground, Cartesian3.unpack(own.map((it) => -it)), ground);
      for (const tileset of shown.tilesets) tileset.modelMatrix = shown.matrix;
      center = this.#toWorld(own);
    }
    // The real sun would leave half the world in the dark.
    const axes = Transforms.eastNorthUpToFixedFrame(center);
    const direction = Matrix4.multiplyByPointAsVector(axes, new Cartesian3(-0.3, 0.6, -0.74), new Cartesian3());
    this.scene.light = new Cesium.DirectionalLight({ direction, intensity: 2.2 });
    orbit.reach = Math.max(radius, 1e-3);
    this.dot.position = center;
    this.dot.distanceDisplayCondition = new Cesium.DistanceDisplayCondition(orbit.reach * 60, 1e12);
    shown.framedFrom = orbit.rangeFor(orbit.reach);
    orbit.look({ target: Cartesian3.clone(center), heading: 0.5, pitch: -0.6, range: shown.framedFrom });
    if (shown.isLocal) return this.listener.onPlace();
    const isLarge = radius > EARTH / 4;
    const { west, south, east, north } = isLarge
      ? Rectangle.MAX_VALUE
      : Rectangle.fromBoundingSphere(new Cesium.BoundingSphere(center, radius));
    this.listener.onPlace([west, south, east, north].map(Cesium.Math.toDegrees));
  }

  /** Once all has loaded, mends a view that shows a speck or nothing. Says whether it has moved. */
  #findContent() {
    const { shown, orbit } = this;
    if (shown.isSteered || !orbit.view || this.#visible().length === 0) return false;
    const whole = this.#whole();
    if (Math.max(whole.radius, 1e-3) < orbit.reach * 0.7 || orbit.rangeFor(orbit.reach) > shown.framedFrom * 1.1) {
      shown.remark = "";
      this.#frame(whole);
      return true;
    }
    if (this.drawn || shown.failed || shown.hasSearched) return false;
    // The detail stays that of any client, so it is the camera that must go nearer.
    const { target, range } = orbit.view;
    if (range < orbit.reach / 500) {
      Object.assign(shown, {
        hasSearched: true,
        remark: "At this detail a client draws nothing, however near. Verify may say why.",
      });
      this.#frame(whole);
      return true;
    }
    const gap = (/** @type {import("cesium").BoundingSphere} */ it) => Cesium.Cartesian3.distance(it.center, target);
    const nearest = this.#visible()
      .flatMap(contentSpheres)
      .reduce((a, b) => (gap(a) <= gap(b) ? a : b));
    shown.remark = "From further away a client draws nothing.";
    orbit.look({ ...orbit.view, target: nearest.center.clone(), range: range * 0.7 });
    return true;
  }

  /** @param {any} tile */
  #paint(tile) {
    this.drawn++;
    const depth = this.display.depths ? depthOf(tile) : undefined;
    if (depth !== undefined) this.shown.depths.add(depth);
    if (tile.paintedDepth === depth) return;
    tile.paintedDepth = depth;
    tile.color = depth === undefined ? Cesium.Color.WHITE : Cesium.Color.fromCssColorString(depthColour(depth));
  }

  #afterFrame() {
    const { scene, shown } = this;
    for (const { position, element } of shown.pins) {
      const at = this.orbit.view && Cesium.SceneTransforms.worldToWindowCoordinates(scene, this.#toWorld(position));
      element.hidden = !at;
      if (at) element.style.translate = `${at.x}px ${at.y}px`;
    }
    const isLoaded = this.#visible().every((tileset) => tileset.tilesLoaded);
    const isReady = isLoaded && !this.orbit.flight && !this.#findContent();
    if (!isReady) scene.requestRender();
    const depths = this.display.depths ? [...shown.depths].sort((a, b) => a - b) : [];
    this.listener.onStatus({ ...shown, isReady, credits: [...shown.credits], depths });
  }
}

/** With the Natural Earth imagery that comes with CesiumJS. */
function makeGlobe() {
  const globe = Object.assign(new Cesium.Globe(), { showGroundAtmosphere: false });
  const imagery = Cesium.TileMapServiceImageryProvider.fromUrl(Cesium.buildModuleUrl("Assets/Textures/NaturalEarthII"));
  globe.imageryLayers.add(Cesium.ImageryLayer.fromProviderAsync(imagery));
  return globe;
}
