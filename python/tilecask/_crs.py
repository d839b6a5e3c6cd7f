"""Coordinate systems, through pyproj. The core uses each `System` from one thread of its own."""

import importlib
import math
from array import array
from typing import Any

EARTH_CENTRED = "EPSG:4978"
RADIUS = 6_378_137.0


class System:
    """`height_unit` is in metres, if the file states it apart. The data lies around `near`."""

    def __init__(self, definition: str, height_unit: float | None, near: tuple[float, float, float]) -> None:
        try:
            self._pyproj = importlib.import_module("pyproj")
        except ImportError:
            raise ValueError(
                "a coordinate system needs pyproj: pip install 'tilecask[crs]', "
                "or build a local tileset with --crs none"
            ) from None
        self._was_online = self._pyproj.network.is_network_enabled()
        self._pyproj.network.set_network_enabled(False)
        try:
            self._open(definition, height_unit, near)
        except self._pyproj.exceptions.ProjError:
            self.close()
            shown = definition if len(definition) <= 80 else f"{definition[:80]}..."
            raise ValueError(
                f"the coordinate system '{shown}' is unknown, or is not one for positions on the Earth; "
                "give another with --crs, or build a local tileset with --crs none"
            ) from None

    def _open(self, definition: str, height_unit: float | None, near: tuple[float, float, float]) -> None:
        crs = self._pyproj.CRS.from_user_input(definition)
        units = [axis.unit_conversion_factor for axis in crs.axis_info]
        if len(units) < 2 or not all(0 < unit < math.inf for unit in units):
            raise self._pyproj.exceptions.CRSError(definition)
        across = units[0] * RADIUS if crs.is_geographic else units[0]
        # Heights that have no unit of their own share that of the map.
        up = height_unit or (units[2] if len(units) > 2 else 1.0 if crs.is_geographic else across)
        self.facts: dict[str, object] = {"name": crs.name, "units": [across, across, up], "heights": "known"}
        self.is_on_earth = not (crs.sub_crs_list or [crs])[0].is_engineering
        if not self.is_on_earth:
            return
        whole = crs if len(units) > 2 else crs.to_3d()
        self._height_scale = up / whole.axis_info[2].unit_conversion_factor
        self._transformer = self._pyproj.Transformer.from_crs(whole, EARTH_CENTRED, always_xy=True)
        if len(units) == 2:
            self.facts["heights"] = "unstated"
        elif crs.is_compound and self._lacks_geoid(near):
            self.facts["heights"] = "no_grid"

    def _lacks_geoid(self, near: tuple[float, float, float]) -> bool:
        """PROJ chooses an operation by the place, and calls one that ignores the geoid a ballpark."""
        if not all(map(math.isfinite, self._transformer.transform(*near))):
            return False
        used: Any = self._transformer.get_last_used_operation()
        return "ballpark vertical" in used.description.lower()

    def to_earth(self, positions: bytes) -> bytes:
        """Both hold X, Y and Z of each position in turn, as doubles."""
        numbers = array("d", positions)
        heights = array("d", [height * self._height_scale for height in numbers[2::3]])
        found = self._transformer.transform(numbers[0::3], numbers[1::3], heights)
        for axis, values in enumerate(found):
            numbers[axis::3] = values if isinstance(values, array) else array("d", [values])
        return numbers.tobytes()

    def close(self) -> None:
        """Gives the caller's own use of PROJ its network back."""
        if self._was_online:
            self._pyproj.network.set_network_enabled(True)
