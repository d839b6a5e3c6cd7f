// A camera that circles a point, moved by pointers and keys.

/** @typedef {import("cesium").PerspectiveFrustum & {fovy: number, aspectRatio: number}} Frustum */
/** @typedef {{target: import("cesium").Cartesian3, heading: number, pitch: number, range: number}} View */

const FLIGHT = 600; // In milliseconds.
/** As a drag of so many pixels. @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-30, 0], ArrowRight: [30, 0], ArrowUp: [0, -30], ArrowDown: [0, 30] };
/** @type {Record<string, number>} */
const ZOOMS = { "+": 0.8, "=": 0.8, "-": 1.25, _: 1.25 };

export class Orbit {
  /** Unset until there is something to look at. @type {View | undefined} */
  view;
  /** The radius of what is shown. */
  reach = 1;
  /** @type {((now: number) => void) | undefined} */
  flight;

  /**
   * @param {import("cesium").CesiumWidget} widget
   * @param {{onSteer(): void, onPick(at: import("cesium").Cartesian2): void, onHome(): void}} listener
   */
  constructor(widget, listener) {
    this.scene = widget.scene;
    this.listener = listener;
    this.scene.screenSpaceCameraController.enableInputs = false;
    this.scene.preUpdate.addEventListener(() => this.flight?.(performance.now()));
    this.#listen(widget.screenSpaceEventHandler);
  }

  /** The range from which a sphere fills the view. @param {number} radius */
  rangeFor(radius) {
    const { fovy, aspectRatio } = /** @type {Frustum} */ (this.scene.camera.frustum);
    return radius / Math.sin(Math.atan(Math.tan(fovy / 2) * Math.min(1, aspectRatio)));
  }

  /** @param {View} view */
  look({ target, heading, pitch, range }) {
    const { scene, reach } = this;
    pitch = Cesium.Math.clamp(pitch, -1.56, 1.56);
    range = Cesium.Math.clamp(range, Math.min(reach / 1000, 0.1), Math.max(reach * 100, scene.globe ? 4e7 : 0));
    this.view = { target, heading, pitch, range };
    scene.camera.frustum.near = Math.min(0.1, range / 100);
    scene.camera.lookAt(target, new Cesium.HeadingPitchRange(heading, pitch, range));
    scene.requestRender();
  }

  /** @param {Partial<View>} changes */
  fly(changes) {
    if (!this.view) return;
    const [from, to, start] = [this.view, { ...this.view, ...changes }, performance.now()];
    const turn = Cesium.Math.negativePiToPi(to.heading - from.heading);
    const time = matchMedia("(prefers-reduced-motion: reduce)").matches ? 0 : FLIGHT;
    this.flight = (now) => {
      const share = now - start < time ? (1 - Math.cos((Math.PI * (now - start)) / time)) / 2 : 1;
      if (share === 1) this.flight = undefined;
      this.look({
        target: Cesium.Cartesian3.lerp(from.target, to.target, share, new Cesium.Cartesian3()),
        heading: from.heading + turn * share,
        pitch: from.pitch + (to.pitch - from.pitch) * share,
        range: from.range * (to.range / from.range) ** share,
      });
      this.listener.onSteer();
    };
    this.flight(start);
  }

  /** @param {(view: View) => void} change */
  #steer(change) {
    if (!this.view) return;
    this.flight = undefined;
    change(this.view);
    this.look(this.view);
    this.listener.onSteer();
  }

  /** Turns, or slides the target along the ground, by a drag of so many pixels. @param {number[]} drag @param {boolean} isSlide */
  #drag([x, y], isSlide) {
    this.#steer((view) => {
      if (!isSlide) return Object.assign(view, { heading: view.heading + x / 200, pitch: view.pitch - y / 200 });
      const { camera, canvas } = this.scene;
      const scale = (2 * view.range * Math.tan(/** @type {Frustum} */ (camera.frustum).fovy / 2)) / canvas.clientHeight;
      const [sin, cos] = [Math.sin(view.heading) * scale, Math.cos(view.heading) * scale];
      const step = new Cesium.Cartesian3(y * sin - x * cos, y * cos + x * sin, 0);
      view.target = Cesium.Matrix4.multiplyByPoint(camera.transform, step, step);
    });
  }

  /** @param {number} factor */
  #zoom(factor) {
    this.#steer((view) => (view.range *= factor));
  }

  /** Keys count unless they are meant for a control. @param {KeyboardEvent} event */
  press(event) {
    const { canvas } = this.scene;
    const { key, shiftKey, target } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || (target !== canvas && target !== document.body)) return;
    if (key in ARROWS)
      this.#drag(
        ARROWS[key].map((pixels) => (shiftKey ? -pixels : pixels)),
        shiftKey,
      );
    else if (key in ZOOMS) this.#zoom(ZOOMS[key]);
    else if (key === "Home") this.listener.onHome();
    else if (key === "Enter")
      this.listener.onPick(new Cesium.Cartesian2(canvas.clientWidth / 2, canvas.clientHeight / 2));
    else return;
    event.preventDefault();
  }

  /** @param {import("cesium").ScreenSpaceEventHandler} handler */
  #listen(handler) {
    const { canvas } = this.scene;
    const ariaLabel =
      "The view. Arrows turn it, with Shift they move it, plus and minus zoom, Enter inspects, Home resets.";
    Object.assign(canvas, { tabIndex: 0, ariaLabel });
    /** @type {Map<number, PointerEvent>} */
    const pointers = new Map();
    canvas.onpointerdown = (event) => {
      pointers.set(event.pointerId, event);
      // CesiumJS keeps the click from moving the focus.
      /** @type {HTMLElement | null} */ (document.activeElement)?.blur();
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.onpointermove = (event) => {
      const before = pointers.get(event.pointerId);
      if (!before) return;
      const other = [...pointers.values()].find((pointer) => pointer !== before);
      const [x, y] = [event.clientX - before.clientX, event.clientY - before.clientY];
      pointers.set(event.pointerId, event);
      if (!other) return this.#drag([x, y], event.buttons > 1 || event.shiftKey);
      /** @param {PointerEvent} from */
      const gap = (from) => Math.hypot(from.clientX - other.clientX, from.clientY - other.clientY) || 1;
      this.#zoom(gap(before) / gap(event));
      this.#drag([x / 2, y / 2], true);
    };
    /** @typedef {{position: import("cesium").Cartesian2}} Click */
    const { WHEEL, LEFT_CLICK, LEFT_DOUBLE_CLICK } = Cesium.ScreenSpaceEventType;
    handler.setInputAction((/** @type {number} */ turn) => this.#zoom(Math.exp(-turn / 600)), WHEEL);
    handler.setInputAction((/** @type {Click} */ { position }) => this.listener.onPick(position), LEFT_CLICK);
    handler.setInputAction((/** @type {Click} */ { position }) => {
      this.#steer((view) => (view.target = this.scene.pickPosition(position) ?? view.target));
      this.#zoom(0.5);
    }, LEFT_DOUBLE_CLICK);
  }
}
