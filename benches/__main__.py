"""python -m benches [SUITE...] [--scale S] [--runs N] [--only TEXT]"""

import argparse
import importlib
import pkgutil
from pathlib import Path

from benches import report, suites
from benches.harness import ROOT, Bench, MissingProgram


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benches", description="Time tilecask beside its peers.")
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(names)} (default: all)")
    parser.add_argument("--scale", type=float, default=0.02, help="1 is full size (default: 0.02)")
    parser.add_argument("--runs", type=int, default=3, help="timed runs of each side (default: 3)")
    parser.add_argument("--only", default="", metavar="REGEX", help="only the work whose name matches")
    parser.add_argument("--data", type=Path, default=ROOT / "build/bench", help="where workloads are kept")
    parser.add_argument("--save", type=Path, metavar="JSON", help="merge the figures into this file")
    parser.add_argument("--plot", type=Path, metavar="SVG", help="draw the speed ratios")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(names):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}")

    bench = Bench(args.data.resolve(), args.scale, args.runs, args.only)
    for name in args.suites or names:
        try:
            importlib.import_module(f"benches.suites.{name}").run(bench)
        except MissingProgram as error:
            print(f"skipped the rest of {name}: {error}")
    figures = report.merge(args.save, bench.figures) if args.save else bench.figures
    print(f"\nScale {args.scale:g}, median of {args.runs}.\n\n{report.table(figures)}")
    if args.plot:
        report.plot(figures, args.plot)


main()
