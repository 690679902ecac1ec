"""The report merges the parts of a run, and judges what it finds."""

import json
import shutil

from pages import DOCS
from speed.report import write_report

MACHINE = {
    "cpu": {"count": 2},
    "machine": "x86_64",
    "system": "Linux",
    "simd": "scalar",
    "python_version": "3.11",
    "versions": {},
}


def write_part(path, **seconds):
    timings = [
        {
            "extra_info": {"work": "forest", "case": "100 x 22", "tool": tool},
            "stats": {"min": least},
        }
        for tool, least in seconds.items()
    ]
    path.write_text(json.dumps({"machine_info": MACHINE, "benchmarks": timings}))


def test_a_later_part_overrides_an_earlier_one(tmp_path):
    write_part(tmp_path / "1.json", fkrfe=1, ranger=14, YDF=1.6)
    write_part(tmp_path / "2.json", fkrfe=2)
    shutil.copy(DOCS / "performance.md", tmp_path)
    write_report(tmp_path, tmp_path)
    page = (tmp_path / "performance.md").read_text(encoding="utf-8")
    assert "| Forest, 100 x 22 | ranger | 7 | 6 | 20 | must met |" in page
    assert "| Forest, 200 x 38 | ranger |  | 6 | 20 | not measured |" in page
    assert "| fastest other peer | 0.8 | 1 | 4 | **missed** |" in page
    assert "| forest | 100 x 22 | YDF | 1.25 |" in page
