"""Time this release and an earlier one in turn, on one thread, and their peers.

    cd benchmarks && FKRFE_BASELINE=FOLDER python -m releases [--quick] [WORD ...]

With words, only the works whose names hold one of them are run. Unless the run is a
quick one, their times go to docs/performance.md, and their ratios to docs/upgrading.md.
"""

import argparse
from importlib.metadata import version
from statistics import median

from threadpoolctl import threadpool_limits

import baseline
from pages import DOCS, number, rewrite, table
from speed.works import WORKS, describe_result, held_study, hold, run_held


def compare(name, quick):
    """Return a work's row of each page's table, or None if its data is absent."""
    for tiny in True, quick:  # The first is to warm up.
        hold(name, tiny)
        if held_study() is None:
            return None
        baseline.call(hold, name, tiny)
        n_rounds = 1 if tiny else WORKS[name].n_rounds
        pairs = [(baseline.call(run_held), run_held()) for _ in range(n_rounds)]
    times = {
        "Work": name,
        "Seconds": number(median(new for _, new in pairs)),
        "True, of those selected": describe_result(),
        "Peer": time_peer(WORKS[name].peer),
    }
    earlier = baseline.call(version, "fkrfe")
    ratio = median(old / new for old, new in pairs)
    speedup = {"Work": name, f"Times as fast as {earlier}": number(ratio, 2)}
    return {"performance.md": times, "upgrading.md": speedup}


def time_peer(peer):
    if peer is None:
        return ""
    tool, measure = peer
    seconds = measure(held_study())
    return "" if seconds is None else f"{tool}: {number(seconds, 2)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="such as Filter, or assess")
    parser.add_argument("--quick", action="store_true", help="tiny data, once each")
    options = parser.parse_args()
    if not baseline.is_installed():
        parser.error("set FKRFE_BASELINE to the earlier release: see README.md")
    names = [name for name in WORKS if any(w in name for w in options.words or [""])]
    for name in names:
        with threadpool_limits(1):
            by_page = compare(name, options.quick)
        if by_page is None:
            print(f"{name} is skipped, as FKRFE_DATA is not set.")
            continue
        for page, row in by_page.items():
            print(row, flush=True)
            if not options.quick:
                rewrite(DOCS / page, {"releases": table([row])}, merge=True)


if __name__ == "__main__":
    main()
