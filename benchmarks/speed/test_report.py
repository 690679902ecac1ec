"""The report merges the parts of a run, and fills both of its pages."""

import json
import shutil

from pages import DOCS
from speed.report import write_report

PAGES = "performance.md", "appendix/timings.md"
MACHINE = {
    "cpu": {"count": 2},
    "machine": "x86_64",
    "system": "Linux",
    "simd": "scalar",
    "python_version": "3.11",
    "versions": {},
}


def timing(work, case, tool, least, **notes):
    notes |= {"work": work, "case": case, "tool": tool}
    return {"extra_info": notes, "stats": {"min": least}}


def forests(case, **seconds):
    return [timing("forest", case, tool, least) for tool, least in seconds.items()]


def report(folder, *parts):
    """Return the headline page and the appendix, as these parts of a run leave them."""
    for index, timings in enumerate(parts):
        part = {"machine_info": MACHINE, "benchmarks": timings}
        (folder / f"{index}.json").write_text(json.dumps(part))
    (folder / "appendix").mkdir()
    for page in PAGES:
        shutil.copy(DOCS / page, folder / page)
    write_report(folder, folder)
    return [(folder / page).read_text(encoding="utf-8") for page in PAGES]


def test_a_later_part_overrides_an_earlier_one(tmp_path):
    first = forests("100 x 22", fkrfe=1, ranger=14, YDF=1.6)
    headline, appendix = report(tmp_path, first, forests("100 x 22", fkrfe=2))
    assert "| 100 x 22 | 7 | 0.8 |" in headline
    assert "| 200 x 38 |  |  |" in headline
    assert "| 100 x 22 | 2 | 14 | 1.6 |" in appendix
    assert "| forest | 100 x 22 | YDF | 1.25 |" in appendix


def test_each_figure_reaches_its_page(tmp_path):
    timings = [
        *forests("200 x 38, values=genotypes", fkrfe=2, ranger=13),
        timing("fit", "100 x 100000", "fkrfe", 0.3, n_selected=2, n_true=0),
        timing("threads", "1000 x 145", "forest", 9, gain=1.7),
        timing("pairs", "1000 x 8000", "fkrfe", 0.25),
    ]
    headline, appendix = report(tmp_path, timings)
    assert "| 200 x 38, values=genotypes | 6.5 |  |" in headline
    assert "| 100 x 100000 | 0.3 |  | 2 | 0 |" in headline
    assert "| forest | 1000 x 145 | 1.7 |" in headline
    assert "| fkrfe | 1000 x 8000 | 0.25 | 128 |" in appendix
