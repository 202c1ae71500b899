"""Prints the benchmarks as a Markdown table. Name some of them to run only those."""

import os
import sys
from importlib import import_module

SPEED = ("solver", "sliders", "scale", "cores")
OTHERS = ("inference", "rivals")

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    if unknown := set(sys.argv[1:]) - {*SPEED, *OTHERS}:
        raise SystemExit(
            f"There is no benchmark '{unknown.pop()}'. Choose among {', '.join(SPEED + OTHERS)}."
        )
    print("| measure | figures | result | target | reached |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or SPEED:
        for *cells, is_reached in import_module(f"benchmarks.{name}").run():
            print(
                "|", " | ".join([*cells, {True: "yes", False: "no", None: ""}[is_reached]]), "|", flush=True
            )
