// Making CesiumJS say which file failed, and why.

/** @typedef {(url: string, cause: string) => void} OnFailure */

/** A resource whose failed requests, and those of all that it refers to, are told. @param {string} url @param {OnFailure} onFailure */
export function watched(url, onFailure) {
  /** @param {any} resource @param {any} error */
  const retryCallback = async (resource, error) => {
    onFailure(resource.url, await causeOf(error));
    return false;
  };
  return new Cesium.Resource({ url, retryCallback, retryAttempts: 1 });
}

/** The server and the service worker give the cause as plain text. @param {any} error @returns {Promise<string>} */
export async function causeOf(error) {
  const status = error?.statusCode;
  if (status === 404) return "It is missing.";
  if (error?.message) return brief(error.message);
  if (!status) return "No answer came, or its host does not let this page read it.";
  const type = Object.entries(error.responseHeaders ?? {}).find(([name]) => name.toLowerCase() === "content-type");
  const text = String(type?.[1]).startsWith("text/plain") ? await new Response(error.response).text() : "";
  return brief(text) || `The server answered ${status}.`;
}

/** Without the stack or the shader that CesiumJS adds to some messages. @param {string} message */
export function brief(message) {
  const set = /v_texCoord_(\d+)/.exec(message)?.[1];
  if (set) return `It has a texture, and its mesh has no TEXCOORD_${set}.`;
  const lines = message.split(/\n(?:Original stack|Handler stack| +at )/)[0].split("\n");
  const said = lines.filter((line) => !line.startsWith("Failed to load model: "));
  return said.join("\n").trim().slice(0, 600);
}

let isPatched = false;

/** Two faults of a model never reach `tileFailed`: one leaves its tile loading for ever, and one stops all drawing. */
export function failModelsAlone() {
  if (isPatched) return;
  isPatched = true;
  const { Model, DrawCommand } = /** @type {any} */ (Cesium);
  const { update } = Model.prototype;
  Model.prototype.update = function (/** @type {unknown} */ frameState) {
    // Thrown while the tile is processed, it fails the tile.
    if (!this.errorEvent.numberOfListeners) {
      this.errorEvent.addEventListener((/** @type {Error} */ error) => {
        if (!this.content?.tile.contentReady) throw error;
      });
    }
    return update.call(this, frameState);
  };
  const { execute } = DrawCommand.prototype;
  DrawCommand.prototype.execute = function (/** @type {unknown[]} */ ...given) {
    try {
      execute.apply(this, given);
    } catch (error) {
      const model = this.owner;
      if (!model?.content) throw error;
      const { tileset, url } = model.content;
      if (model.show) tileset.tileFailed.raiseEvent({ url, message: String(error), wasLoaded: true });
      model.show = false;
    }
  };
}
