"""The figures as a Markdown table and as a plot."""

import json
from dataclasses import asdict
from pathlib import Path

from benches.harness import Figure


def merge(path: Path, figures: list[Figure]) -> list[Figure]:
    """Save the figures over those of the same name in `path`, and return them all."""
    saved = [Figure(**fields) for fields in json.loads(path.read_text())] if path.exists() else []
    merged = list({(figure.work, figure.measure): figure for figure in saved + figures}.values())
    path.write_text(json.dumps([asdict(figure) for figure in merged], indent=1))
    return merged


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def table(figures: list[Figure]) -> str:
    rows, previous = ["| Work | Measure | Result | Target | |", "|---|---|--:|--:|---|"], ""
    for it in figures:
        target = "" if it.target is None else f"{'≤' if it.at_most else '≥'} {number(it.target)}{it.unit}"
        result = f"{number(it.value)}{it.unit}" if it.met else f"**{number(it.value)}{it.unit}, missed**"
        rows.append(
            f"| {it.work * (it.work != previous)} | {it.measure} | {result} | {target} | {it.detail} |"
        )
        previous = it.work
    return "\n".join(rows)


def plot(figures: list[Figure], path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure as Canvas

    speeds = [it for it in reversed(figures) if it.target and it.measure.startswith("speed against ")]
    canvas = Canvas(figsize=(9, 0.28 * len(speeds) + 1), layout="constrained")
    axes = canvas.subplots()
    rows = range(len(speeds))
    colours = ["#2b7a9b" if it.met else "#c8553d" for it in speeds]
    axes.barh(rows, [it.value - 1 for it in speeds], left=1, color=colours)
    for row, it in enumerate(speeds):
        axes.text(
            max(it.value, it.target or 1, 1) * 1.2, row, f"{number(it.value)}×", va="center", fontsize=8
        )
    targets = [(it.target, row) for row, it in enumerate(speeds) if it.target]
    axes.scatter([x for x, _ in targets], [y for _, y in targets], marker="|", color="black", label="target")
    axes.set_yticks(rows, [f"{it.work}, {it.measure.removeprefix('speed ')}" for it in speeds], fontsize=8)
    axes.set(xscale="log", xlabel="times as fast as the peer", ylim=(-0.7, len(speeds) - 0.3))
    axes.set_xlim(0.4, max(it.value for it in speeds) * 6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "tilecask"}):
        canvas.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
