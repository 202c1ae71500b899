"""Prints the benchmarks as a Markdown table. Name some of them to run only those."""

import os
import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    modules = sorted(Path(__file__).parent.glob("*.py"))
    names = [path.stem for path in modules if "\ndef run(" in path.read_text(encoding="utf-8")]
    if unknown := set(sys.argv[1:]) - set(names):
        raise SystemExit(f"There is no benchmark '{unknown.pop()}'. Choose among {', '.join(names)}.")
    print("| measure | figures | result | target | reached |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or names:
        for *cells, is_reached in import_module(f"benchmarks.{name}").run():
            print(
                "|", " | ".join([*cells, {True: "yes", False: "no", None: ""}[is_reached]]), "|", flush=True
            )
