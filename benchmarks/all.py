"""Measures the tables of docs/performance.md, or those named, and writes them in."""

import importlib
import re
import sys
from pathlib import Path

from hippsyn.report.tables import markdown_text, table_of

PAGE = Path(__file__).resolve().parents[1] / "docs" / "performance.md"


def table_text(module: str) -> str:
    rows = [
        {
            "figure": ratio.name,
            "value": f"{ratio.value:.3g}" if ratio.value < 1000 else f"{ratio.value:,.0f}",
            "behind it": ratio.detail,
        }
        for ratio in importlib.import_module(module).measure()
    ]
    return markdown_text(table_of(rows, len(rows)))


def main(names: list[str]) -> None:
    for name in names or re.findall(r"<!-- (?!end)(\w+) -->", PAGE.read_text("utf-8")):
        table, marker = table_text(name), f"<!-- {name} -->"
        print(f"\n{name}\n\n{table}", flush=True)
        before, found, rest = PAGE.read_text("utf-8").partition(marker)
        if found:
            PAGE.write_text(
                f"{before}{marker}\n\n{table}\n{rest[rest.index('<!-- end') :]}", "utf-8"
            )


if __name__ == "__main__":
    main(sys.argv[1:])
