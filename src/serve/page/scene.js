// One tileset in CesiumJS, with no globe, imagery or account, under a camera that circles a point.

/** @typedef {{state: "loading" | "ready" | "failed", loaded?: number, failed?: number, credits?: string[]}} Status */
/** @typedef {import("cesium").PerspectiveFrustum & {fovy: number, aspectRatio: number}} Frustum */

export class Scene {
  loaded = 0;
  failed = 0;
  /** @type {Set<string>} */
  credits = new Set();
  target = new Cesium.Cartesian3();
  reach = 1;
  view = { heading: 0, pitch: 0, range: 1 };

  /** @param {Element} container @param {(status: Status) => void} onStatus @param {(error: unknown) => void} onError */
  constructor(container, onStatus, onError) {
    Cesium.Ion.defaultAccessToken = "";
    const widget = new Cesium.CesiumWidget(container, {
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
    this.scene = widget.scene;
    this.scene.backgroundColor = Cesium.Color.fromCssColorString("#222c3a");
    this.scene.screenSpaceCameraController.enableInputs = false;
    this.scene.renderError.addEventListener((_, error) => onError(error));
    this.scene.postRender.addEventListener(() => this.#report());
    widget.creditDisplay.addCreditToNextFrame = (credit) => this.credits.add(credit.html);
    this.onStatus = onStatus;
    this.#listen(widget.screenSpaceEventHandler);
  }

  /** @param {string} url */
  async show(url) {
    const asked = {};
    this.asked = asked;
    this.scene.primitives.removeAll();
    this.scene.requestRender();
    Object.assign(this, { tileset: undefined, loaded: 0, failed: 0, credits: new Set() });
    this.onStatus({ state: "loading" });
    const tileset = await Cesium.Cesium3DTileset.fromUrl(url, {
      environmentMapOptions: { enabled: false },
      // These put requests off to a later frame, and a still scene draws none.
      foveatedScreenSpaceError: false,
      cullRequestsWhileMoving: false,
    });
    if (asked !== this.asked) return tileset.destroy();
    tileset.tileLoad.addEventListener((tile) => tile.hasRenderableContent && this.loaded++);
    tileset.tileFailed.addEventListener(({ url, message }) => {
      this.failed++;
      console.error(`${url}: ${message}`);
      this.scene.requestRender();
    });
    this.tileset = this.scene.primitives.add(tileset);
    this.#place();
    this.#light();
    this.frame();
  }

  frame() {
    const { center, radius } = this.tileset.boundingSphere;
    const { fovy, aspectRatio } = /** @type {Frustum} */ (this.scene.camera.frustum);
    const angle = Math.atan(Math.tan(fovy / 2) * Math.min(1, aspectRatio));
    this.target = Cesium.Cartesian3.clone(center);
    this.reach = Math.max(radius, 1e-3);
    this.view = { heading: 0.5, pitch: -0.6, range: (0.9 * this.reach) / Math.sin(angle) };
    this.#look();
  }

  /** The rule of `is_placed` in `geometry/placement.rs`, which gives the reasons. */
  #isOnEarth() {
    const { Cartesian3, Matrix4 } = Cesium;
    const { boundingSphere, root } = this.tileset;
    const { center, radius } = boundingSphere;
    const earth = Cesium.Ellipsoid.WGS84.maximumRadius;
    const height = Cartesian3.magnitude(center) - earth;
    if (root.boundingVolume.rectangle) return true;
    if (Math.abs(height) > radius + earth / 60) return false;
    if (Math.abs(center.z) >= 9000 || radius >= earth / 4) return true;
    const [up, origin] = [2, 3].map((column) => Matrix4.getColumn(root.transform, column, new Cesium.Cartesian4()));
    if (Cartesian3.magnitude(origin) > earth / 2) return Math.cos(Cartesian3.angleBetween(up, center)) > 0.7;
    return height >= -11000 - radius ** 2 / earth && height < 9000;
  }

  /** A tileset in local or projected coordinates has Z up: stand it on the equator. */
  #place() {
    const { Cartesian3, Matrix4 } = Cesium;
    const { center, radius } = this.tileset.boundingSphere;
    if (this.#isOnEarth()) return;
    const ground = Cesium.Transforms.eastNorthUpToFixedFrame(Cartesian3.fromDegrees(0, 0));
    if (radius < 6e6) {
      this.tileset.modelMatrix = Matrix4.multiplyByTranslation(
        ground,
        Cartesian3.negate(center, new Cartesian3()),
        ground,
      );
    }
  }

  /** The real sun would leave half the world in the dark. */
  #light() {
    const { Cartesian3, Matrix4 } = Cesium;
    const axes = Cesium.Transforms.eastNorthUpToFixedFrame(this.tileset.boundingSphere.center);
    const direction = Matrix4.multiplyByPointAsVector(axes, new Cartesian3(-0.3, 0.6, -0.74), new Cartesian3());
    this.scene.light = new Cesium.DirectionalLight({ direction, intensity: 2.2 });
    const ambient = [new Cartesian3(0.36, 0.38, 0.43), ...Array(8).fill(Cartesian3.ZERO)];
    this.tileset.imageBasedLighting.sphericalHarmonicCoefficients = ambient;
  }

  #look() {
    const { view, scene, reach } = this;
    view.pitch = Cesium.Math.clamp(view.pitch, -1.56, 1.56);
    view.range = Cesium.Math.clamp(view.range, Math.min(reach / 100, 1), reach * 100);
    scene.camera.frustum.near = Math.min(0.1, view.range / 100);
    scene.camera.lookAt(this.target, new Cesium.HeadingPitchRange(view.heading, view.pitch, view.range));
    scene.requestRender();
  }

  #report() {
    const { tileset, loaded, failed } = this;
    if (!tileset) return;
    let isReady = tileset.tilesLoaded;
    // A tileset whose errors are small for its size shows nothing from afar, until we ask for more detail.
    if (isReady && loaded + failed === 0 && tileset.maximumScreenSpaceError > 0.01) {
      tileset.maximumScreenSpaceError /= 2;
      isReady = false;
    }
    if (!isReady) this.scene.requestRender();
    this.onStatus({ state: isReady ? "ready" : "loading", loaded, failed, credits: [...this.credits] });
  }

  /** Slides the target along the ground, by a drag of so many pixels. @param {number} x @param {number} y */
  #move(x, y) {
    const { Cartesian3, Matrix4 } = Cesium;
    const { camera, canvas } = this.scene;
    const scale =
      (2 * this.view.range * Math.tan(/** @type {Frustum} */ (camera.frustum).fovy / 2)) / canvas.clientHeight;
    const [sin, cos] = [Math.sin(this.view.heading) * scale, Math.cos(this.view.heading) * scale];
    const step = new Cartesian3(y * sin - x * cos, y * cos + x * sin, 0);
    Matrix4.multiplyByPoint(camera.transform, step, this.target);
  }

  /** @param {import("cesium").ScreenSpaceEventHandler} handler */
  #listen(handler) {
    const { canvas } = this.scene;
    /** @type {<Event>(change: (event: Event) => void) => (event: Event) => void} */
    const steer = (change) => (event) => {
      if (!this.tileset) return;
      change(event);
      this.#look();
    };
    const pointers = new Map();
    canvas.onpointerdown = (event) => pointers.set(event.pointerId, event);
    canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    const drag = steer((/** @type {PointerEvent} */ event) => {
      const before = pointers.get(event.pointerId);
      const other = [...pointers.values()].find((pointer) => pointer !== before);
      const [x, y] = [event.clientX - before.clientX, event.clientY - before.clientY];
      pointers.set(event.pointerId, event);
      if (other) {
        /** @param {PointerEvent} from */
        const gap = (from) => Math.hypot(from.clientX - other.clientX, from.clientY - other.clientY) || 1;
        this.view.range *= gap(before) / gap(event);
        this.#move(x / 2, y / 2);
      } else if (event.buttons > 1 || event.shiftKey) {
        this.#move(x, y);
      } else {
        this.view.heading += x / 200;
        this.view.pitch -= y / 200;
      }
    });
    canvas.onpointermove = (event) => pointers.has(event.pointerId) && drag(event);
    const { WHEEL, LEFT_DOUBLE_CLICK } = Cesium.ScreenSpaceEventType;
    handler.setInputAction(
      steer((/** @type {number} */ turn) => (this.view.range *= Math.exp(-turn / 600))),
      WHEEL,
    );
    /** @param {{position: import("cesium").Cartesian2}} event */
    const approach = ({ position }) => {
      this.target = this.scene.pickPosition(position) ?? this.target;
      this.view.range /= 2;
    };
    handler.setInputAction(steer(approach), LEFT_DOUBLE_CLICK);
  }
}
