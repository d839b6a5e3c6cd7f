// What the scripts that the page loads leave in its global scope.

declare var Cesium: typeof import("cesium");
declare var CESIUM_BASE_URL: string;
declare function registerTilecask(url?: string): Promise<void>;
