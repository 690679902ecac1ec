"""Run the speed suite, then rewrite its tables in the docs. Arguments go to pytest."""

import sys
import time
from pathlib import Path

import pytest

from speed.report import RESULTS, write_report

arguments = [str(Path(__file__).parent), "--benchmark-quiet", *sys.argv[1:]]
if "--quick" in arguments:
    sys.exit(pytest.main(arguments))
RESULTS.mkdir(parents=True, exist_ok=True)
part = RESULTS / time.strftime("%Y%m%d-%H%M%S.json", time.gmtime())
status = pytest.main([*arguments, f"--benchmark-json={part}"])
write_report()
sys.exit(status)
