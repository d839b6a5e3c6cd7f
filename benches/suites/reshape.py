"""Moving and restructuring, against copying the same archive whole."""

from benches import workloads
from benches.harness import Bench, Side, tilecask

WORK = [
    ("Lower many by 40 m", "place", "--move 0,0,-40"),
    ("Place many elsewhere, its regions as boxes", "place", "--at -75.6,40 --heading 30"),
    ("Inline many", "restructure", "--inline"),
    ("Split many into tilesets of 200 tiles", "restructure", "--split 200"),
]


def run(bench: Bench) -> None:
    for work, verb, words in WORK:
        if bench.wants(work):
            archive, out = workloads.packed(bench, workloads.many(bench)), bench.scratch("out.3tz")
            ours = Side("tilecask", tilecask(verb, archive, out, *words.split()), out)
            us, whole = bench.race(ours, Side("convert", tilecask("convert", archive, out), out))
            bench.speed(work, us, whole, at_least=1 / 1.5)
            bench.memory(work, us)
