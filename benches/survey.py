"""An aerial survey in UTM: strips of scan lines over hills, roofs and trees, with a photograph's colours."""

import math
from pathlib import Path

import laspy
import numpy as np
import pyproj

from benches.harness import Bench

EPSG = 32632
CORNER = (465_000.0, 5_247_000.0, 400.0)
POINTS_A_SQUARE_METRE = 10
STRIP_WIDTH = 250.0
BLOCK = 1_000_000


def write(path: Path, count: int) -> None:
    header = laspy.LasHeader(point_format=3, version="1.2")
    header.scales, header.offsets = np.full(3, 0.01), np.array(CORNER)
    header.add_crs(pyproj.CRS(EPSG))
    step, rng = 1 / math.sqrt(POINTS_A_SQUARE_METRE), np.random.default_rng(6)
    across, lines = round(STRIP_WIDTH / step), math.ceil(math.sqrt(count))
    with laspy.open(path, "w", header=header) as file:
        for first in range(0, count, BLOCK):
            number = np.arange(first, min(first + BLOCK, count))
            line, size = number // across, len(number)
            x = (line // lines) * STRIP_WIDTH + (number % across + rng.normal(0, 0.2, size)) * step
            y = (line % lines + rng.normal(0, 0.2, size)) * step
            is_roof = (x % 47 < 18) & (y % 31 < 12)
            is_tree = ~is_roof & (np.sin(x / 23) * np.cos(y / 37) > 0.5) & (rng.random(size) < 0.7)
            z = 30 * np.sin(x / 310) * np.cos(y / 270) + rng.normal(0, 0.03, size)
            z += is_roof * 9 + is_tree * rng.uniform(1, 22, size)
            points = laspy.ScaleAwarePointRecord.zeros(size, header=header)
            points.x, points.y, points.z = x + CORNER[0], y + CORNER[1], z + CORNER[2]
            kind = is_roof + 2 * is_tree
            points.classification = np.array([2, 6, 5])[kind]
            points.intensity = (np.array([900, 1500, 400])[kind] + rng.normal(0, 60, size)).astype("u2")
            light = 1 + 0.2 * np.sin(x / 9) * np.sin(y / 13) + rng.normal(0, 0.05, size)
            colors = np.array([[130, 140, 90], [170, 90, 70], [50, 95, 45]])[kind] * light[:, None]
            points.red, points.green, points.blue = colors.clip(0, 255).astype("u2").T * 256
            points.gps_time = number / 200_000
            file.write_points(points)


def scan(bench: Bench, millions: int, suffix: str = "las") -> Path:
    return bench.cached(
        f"survey-{millions}.{suffix}", lambda it: write(it, bench.scaled(millions * 1_000_000))
    )
