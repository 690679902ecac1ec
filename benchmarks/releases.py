"""Time this release and an earlier one in turn, on one thread.

    cd benchmarks && FKRFE_BASELINE=FOLDER python -m releases [--quick] [WORD ...]

The full run rewrites its table in docs/performance.md. With words, only the works whose
names hold one of them are run, and printed.
"""

import argparse
from functools import partial
from importlib.metadata import version
from statistics import median

from threadpoolctl import threadpool_limits

import baseline
from pages import DOCS, number, rewrite, table
from speed.timing import seconds
from speed.works import WORKS, hold, run_held


def compare(name, quick):
    for tiny in True, quick:  # The first is to warm up.
        hold(name, tiny)
        baseline.call(hold, name, tiny)
        pairs = [
            (seconds(partial(baseline.call, run_held)), seconds(run_held))
            for _ in range(1 if tiny else WORKS[name][1])
        ]
    before, now = zip(*pairs, strict=True)
    return {
        "Work": name,
        baseline.call(version, "fkrfe"): number(median(before)),
        "Now": number(median(now)),
        "Times as fast": number(median(old / new for old, new in pairs)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="such as Filter, or assess")
    parser.add_argument("--quick", action="store_true", help="tiny data, once each")
    options = parser.parse_args()
    if not baseline.is_installed():
        parser.error("set FKRFE_BASELINE to the earlier release: see README.md")
    rows = []
    with threadpool_limits(1):
        for name in WORKS:
            if any(word in name for word in options.words or [""]):
                rows.append(compare(name, options.quick))
                print(*rows[-1].values(), sep=" | ", flush=True)
    if not (options.words or options.quick):
        rewrite(DOCS / "performance.md", {"releases": table(rows)})


if __name__ == "__main__":
    main()
