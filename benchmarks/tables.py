"""Figures as Markdown tables, between the markers <!-- bench NAME --> and <!-- end -->."""

import os
import re
from collections.abc import Mapping

from llvmlite.binding import get_host_cpu_name

UNMEASURED = "not measured"


class _Figure(float):
    """Has three digits, unless a template says otherwise."""

    def __format__(self, spec: str) -> str:
        rounded = float(f"{float(self):.3g}")
        if spec:
            return format(float(self), spec).replace("%", " %")
        return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:g}"


def fill(templates: Mapping[str, str], figures: Mapping[str, float | str]) -> dict[str, str | None]:
    """The text of each row, or None if it lacks a figure."""
    shown = {name: x if isinstance(x, str) else _Figure(x) for name, x in figures.items()}
    rows: dict[str, str | None] = {}
    for label, template in templates.items():
        try:
            rows[label] = template.format_map(shown)
        except KeyError:
            rows[label] = None
    return rows


def replace(page: str, name: str, rows: Mapping[str, str | None], unit: str) -> str:
    """The page with this table renewed. A row that was not measured keeps its figure."""
    block = re.search(rf"<!-- bench {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
    if not block:
        raise ValueError(f"the page has no <!-- bench {name} --> followed by <!-- end -->")
    old = dict(re.findall(r"^\| (.*?) \| (.*) \|$", block[1], re.MULTILINE))
    machine = f"{os.cpu_count()} cores of `{get_host_cpu_name()}`"
    lines = [
        f"| Part `{name}` | On {machine}, with a plain solve of {unit} |",
        "|---|---|",
        *(f"| {label} | {text or old.get(label, UNMEASURED)} |" for label, text in rows.items()),
    ]
    return page[: block.start(1)] + "\n".join(lines) + "\n\n" + page[block.end(1) :]
