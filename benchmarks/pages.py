"""Markdown tables, and their places in the pages of the docs."""

import re
from pathlib import Path

import numpy as np

DOCS = Path(__file__).resolve().parents[1] / "docs"


def number(value, digits=3):
    if np.isnan(value):
        return ""
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def table(rows):
    """Lay out dicts as a Markdown table, with a column for each key."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    if not header:
        return "Not measured."
    lines = [header, ["---"] * len(header)]
    lines += [[str(row.get(key, "")) for key in header] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def read_table(text):
    """Undo `table`."""
    lines = [line[2:-2].split(" | ") for line in text.splitlines() if line[:1] == "|"]
    return [dict(zip(lines[0], cells, strict=True)) for cells in lines[2:]]


def merged(old, new):
    """Lay one table over another. A cell that the new one leaves blank stays."""

    def name(row):
        return next(iter(row.values())), row.get("Method"), row.get("Change")

    rows = {name(row): row for row in read_table(old)}
    for row in read_table(new):
        rows.setdefault(name(row), {}).update({k: v for k, v in row.items() if v})
    return table([*rows.values()])


def section(text, name):
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    found = re.search(f"{start}(.*){end}", text, re.DOTALL)
    if found is None:
        raise ValueError(f"The page lacks the markers {start} and {end}.")
    return found


def rewrite(page, sections, merge=False):
    """Put each section between its `<!-- name -->` and `<!-- /name -->` in the page."""
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        old = section(text, name)
        new = merged(old[1], content) if merge else content
        text = f"{text[: old.start(1)]}\n\n{new}\n\n{text[old.end(1) :]}"
    page.write_text(text, encoding="utf-8")
