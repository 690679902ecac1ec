"""Markdown tables, and their places in the pages of the docs."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(rows):
    """Lay out dicts as a Markdown table, with a column for each key."""
    header = list(dict.fromkeys(key for row in rows for key in row))
    if not header:
        return "Not measured."
    lines = [header, ["---"] * len(header)]
    lines += [[str(row.get(key, "")) for key in header] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def rewrite(page, sections):
    """Put each section between its `<!-- name -->` and `<!-- /name -->` in the page."""
    text = page.read_text(encoding="utf-8")
    for name, content in sections.items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        found = re.search(f"{start}(.*){end}", text, re.DOTALL)
        if found is None:
            raise ValueError(f"{page} lacks the markers {start} and {end}.")
        text = f"{text[: found.start(1)]}\n\n{content}\n\n{text[found.end(1) :]}"
    page.write_text(text, encoding="utf-8")
