"""Progress and results on the terminal."""

import sys


def show_progress(share: float, phrase: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{share:4.0%} {phrase}\033[K", end="\r", file=sys.stderr, flush=True)


def say(*lines: str) -> None:
    if sys.stderr.isatty():
        print("\033[K", end="", file=sys.stderr, flush=True)
    print(*lines, sep="\n")
