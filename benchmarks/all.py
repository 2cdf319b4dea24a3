"""Prints every ratio of docs/performance.md, or those of the modules named."""

import importlib
import sys
from pathlib import Path

from timing import Ratio


def target_of(ratio: Ratio) -> str:
    limits = (("at least", ratio.at_least), ("at most", ratio.at_most))
    wanted = ", ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)
    return wanted + ("" if ratio.met else ": **missed**")


def main(names: list[str]) -> None:
    for path in sorted(Path(__file__).parent.glob("*.py")):
        if "\ndef measure(" not in path.read_text(encoding="utf-8"):
            continue
        if names and path.stem not in names:
            continue
        print(f"\n### {path.stem}\n\n| figure | value | target | behind it |")
        print("| --- | --: | --- | --- |", flush=True)
        for ratio in importlib.import_module(path.stem).measure():
            value = f"{ratio.value:.3g}" if ratio.value < 1000 else f"{ratio.value:,.0f}"
            print(f"| {ratio.name} | {value} | {target_of(ratio)} | {ratio.detail} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
