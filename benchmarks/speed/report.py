"""Turn the suite's JSON files into the tables and the plot of the docs."""

import json
from math import isnan, nan
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from pages import DOCS, number, rewrite, table
from speed import cases

RESULTS = Path(__file__).parents[1] / "results" / "speed"
FOREST_PEERS = ("YDF", "scikit-learn", "oneDAL")
TOOLS = {
    "filter": ("fkrfe", "argsort", "F test", "mutual information"),
    "forest": ("fkrfe", "ranger", *FOREST_PEERS),
}
FIT_PEERS = ("fkrfe, paper", "BorutaPy", "NumPy and ranger")
CASES = {"filter": cases.FILTER, "forest": cases.FOREST}


class Timings:
    """The parts of a run, merged: a later file overrides an earlier one."""

    def __init__(self, folder):
        self.notes, self.machine = {}, None
        for path in sorted(folder.glob("*.json")):
            if not path.stat().st_size:  # pytest leaves it empty if nothing ran.
                continue
            part = json.loads(path.read_text())
            self.machine = part["machine_info"]
            for timing in part["benchmarks"]:
                notes = timing["extra_info"] | {"seconds": timing["stats"]["min"]}
                self.notes[notes["work"], notes["case"], notes["tool"]] = notes
        if self.machine is None:
            raise FileNotFoundError(f"{folder} holds no timings: run python -m speed.")

    def __call__(self, work, case, tool="fkrfe", note="seconds"):
        """Look up one figure. It is NaN if it was not measured."""
        return self.notes.get((work, str(case), tool), {}).get(note, nan)

    def lead(self, work, case, *peers):
        """Return the fastest peer's time over ours."""
        times = [self(work, case, peer) for peer in peers]
        return np.fmin.reduce(times) / self(work, case)


def forest_leads_table(t):
    return table(
        [
            {
                "Case": case,
                "ranger": number(t.lead("forest", case, "ranger")),
                "Fastest other": number(t.lead("forest", case, *FOREST_PEERS)),
            }
            for case in cases.FOREST
        ]
    )


def filter_leads_table(t):
    peers = "argsort", "F test"
    return table(
        [
            {"Case": case}
            | {peer: number(t.lead("filter", case, peer)) for peer in peers}
            for case in cases.FILTER_HEADLINE
        ]
    )


def threads_table(t):
    return table(
        [
            {"Work": work, "Case": case, "Times as fast": number(gain)}
            for work, case in cases.THREADED.items()
            if not isnan(gain := t("threads", case, work, "gain"))
        ]
    )


def pairs_table(t):
    def rate(case, tool):
        return case.p * (case.p - 1) / 2 / t("pairs", case, tool) / 1e6

    timed = [("PLINK", cases.WIDE_PAIRS), *(("fkrfe", case) for case in cases.PAIRS)]
    return table(
        [
            {
                "Tool": tool,
                "Case": case,
                "Seconds": number(t("pairs", case, tool)),
                "Million pairs a second": number(rate(case, tool)),
            }
            for tool, case in timed
        ]
    )


def megabytes(t, *key):
    peak = t(*key, note="peak_bytes")
    return "" if isnan(peak) else f"{peak / 1e6:.1f}"


def work_table(t, work):
    return table(
        [
            {"Case": case}
            | {tool: number(t(work, case, tool)) for tool in TOOLS[work]}
            | {"Our peak, MB": megabytes(t, work, case, "fkrfe")}
            for case in CASES[work]
        ]
    )


def fit_cells(t, case, tool="fkrfe"):
    key = "fit", case, tool
    return {
        "Seconds": number(t(*key)),
        "Peak, MB": "" if "ranger" in tool else megabytes(t, *key),
        "Selected": number(t(*key, "n_selected")),
        f"True, of {cases.N_TRUE}": number(t(*key, "n_true")),
    }


def fit_table(t):
    return table([{"Case": case} | fit_cells(t, case) for case in cases.FIT])


def fit_peers_table(t):
    case = cases.PAPER_FIT
    return table([{"Tool": tool} | fit_cells(t, case, tool) for tool in FIT_PEERS])


def losses_table(t):
    rows = [
        {
            "Work": work,
            "Case": case,
            "Faster tool": tool,
            "By a factor of": number(1 / lead),
        }
        for work in TOOLS
        for case in CASES[work]
        for tool in TOOLS[work]
        if (lead := t.lead(work, case, tool)) < 1
    ]
    return table(rows) if rows else "No peer was faster in any case that was measured."


def describe_machine(t):
    machine, cpu = t.machine, t.machine["cpu"]
    versions = {"Python": machine["python_version"]} | machine["versions"]
    for notes in t.notes.values():
        versions |= notes.get("versions", {})
    return (
        f"{cpu.get('brand_raw', machine['machine'])}, {cpu['count']} cores, "
        f"SIMD level `{machine['simd']}`, {machine['system']}. "
        f"{', '.join(f'{name} {versions[name]}' for name in sorted(versions))}."
    )


def plot(t):
    panels = [
        ("filter", cases.FILTER_BY_WIDTH, "p", "Filter, 100 rows"),
        ("filter", cases.FILTER_BY_HEIGHT, "n", "Filter, 10,000 columns"),
        ("forest", cases.FOREST_BY_HEIGHT, "n", "Forest, 500 trees"),
    ]
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for axes, (work, shown, axis, title) in zip(
        figure.subplots(1, 3), panels, strict=True
    ):
        axes.set_prop_cycle(color=["steelblue", "orange", "seagreen", "purple"])
        sizes = [getattr(case, axis) for case in shown]
        for tool in TOOLS[work]:
            seconds = [t(work, case, tool) for case in shown]
            if not np.isnan(seconds).all():
                style = {"color": "C3", "linewidth": 2.5} if tool == "fkrfe" else {}
                axes.loglog(sizes, seconds, "o-", label=tool, markersize=4, **style)
        xlabel = "Rows" if axis == "n" else "Columns"
        axes.set(title=title, xlabel=xlabel, ylabel="Seconds, one thread")
        if axes.lines:
            axes.legend(frameon=False, fontsize="small", loc="lower right")
    return figure


def headline_sections(t):
    return {
        "machine": describe_machine(t),
        "fit": fit_table(t),
        "forest": forest_leads_table(t),
        "filter": filter_leads_table(t),
        "threads": threads_table(t),
    }


def appendix_sections(t):
    return {work: work_table(t, work) for work in TOOLS} | {
        "fit-peers": fit_peers_table(t),
        "pairs": pairs_table(t),
        "losses": losses_table(t),
    }


def write_report(folder=RESULTS, docs=DOCS):
    t = Timings(folder)
    rewrite(docs / "performance.md", headline_sections(t))
    rewrite(docs / "appendix" / "timings.md", appendix_sections(t))
    plot(t).savefig(docs / "performance.png", dpi=100)


if __name__ == "__main__":
    write_report()
