"""Turn the finished runs into the tables and the plot of docs/accuracy.md."""

import pandas as pd
from matplotlib.figure import Figure

from accuracy import published
from accuracy.designs import DESIGNS
from accuracy.methods import METHODS
from accuracy.real import TASKS
from accuracy.studies import EXAMPLES, ORDERS, WIDTHS
from pages import DOCS, rewrite, table

# Measure: its heading and its number of decimals.
RECOVERY = {
    "balanced_accuracy": ("Balanced accuracy", 3),
    "size": ("Size", 1),
    "tpr": ("TPR", 2),
    "tnr": ("TNR", 3),
    "f1": ("F1", 2),
    "exact": ("Exact", 2),
}
TECATOR = {"size": ("Size", 1), "noise": ("Noise columns", 2)} | {
    f"{part}_{error}": (f"{part.title()} {error.upper()}", digits)
    for part in ("train", "test")
    for error, digits in (("mse", 3), ("mae", 3), ("mape", 1))
}
WIDEST = [f"{number}/{WIDTHS[-1]}" for number in EXAMPLES]


def by_method(runs, study, cases, variants=False):
    """Yield each method that has runs in these cases, with those runs."""
    runs = runs[(runs.study == study) & runs.case.isin(cases)]
    for name in METHODS:
        own = runs[runs.method == name]
        if len(own) and (variants or not name.startswith("default-")):
            yield name, own


def estimate(values, digits):
    """Format a mean and its standard error."""
    error = f" ± {values.sem():.{digits}f}" if len(values) > 1 else ""
    return f"{values.mean():.{digits}f}{error}"


def mean_over_cases(runs, measure):
    """Average over the cases, seed by seed, on the seeds that all of them have."""
    return runs.pivot_table(measure, "seed", "case").dropna().mean(axis=1)


def summary(name, runs, measures):
    return {"Method": METHODS[name].label, "Runs": len(runs)} | {
        heading: estimate(runs[measure], digits)
        for measure, (heading, digits) in measures.items()
    }


def published_at(number, name, width):
    """Return the published balanced accuracy and size, if there are any."""
    figures = published.EXAMPLES.get((number, name), [])
    return dict(zip(WIDTHS, figures, strict=False)).get(width)


def example_table(runs, number):
    rows = []
    for width in WIDTHS:
        for name, own in by_method(runs, "examples", [f"{number}/{width}"]):
            theirs = published_at(number, name, width)
            text = "{:.3f} ({:.1f})".format(*theirs) if theirs else ""
            rows.append(
                {"p": width} | summary(name, own, RECOVERY) | {"Published": text}
            )
    return table(rows)


def overview_table(runs):
    rows = []
    for name, own in by_method(runs, "examples", WIDEST):
        means = mean_over_cases(own, "f1")
        row = {"Method": METHODS[name].label, "Runs": len(means)}
        for case, cell in own.groupby("case"):
            row[f"Example {case[0]}"] = estimate(cell.f1, 2)
        rows.append(row | {"Mean": estimate(means, 3)})
    return table(rows)


def counts_table(runs):
    measures = {key: RECOVERY[key] for key in ("balanced_accuracy", "size", "tpr")}
    return table(
        [
            {"Columns": order} | summary(name, own, measures)
            for order in ORDERS
            for name, own in by_method(runs, "counts", [order])
        ]
    )


def designs_table(runs):
    rows = []
    for case, design in DESIGNS.items():
        row = {"Design": case, "n, p, true": f"{design.n}, {design.p}, "}
        row["n, p, true"] += str(design.n_relevant)
        for name, own in by_method(runs, "designs", [case]):
            row[METHODS[name].label] = f"{estimate(own.f1, 2)} [{len(own)}]"
        rows.append(row)
    last = {"Design": "**Mean**"}
    for name, own in by_method(runs, "designs", DESIGNS):
        f1 = own.groupby("case").f1
        if f1.sem().count() == len(DESIGNS):  # Each design has at least two runs.
            error = (f1.sem() ** 2).sum() ** 0.5 / len(DESIGNS)
            last[METHODS[name].label] = f"{f1.mean().mean():.3f} ± {error:.3f}"
    return table([*rows, last])


def tecator_table(runs):
    rows = []
    for name, own in by_method(runs, "tecator", ["fat"]):
        rows.append(summary(name, own, TECATOR))
        if name in published.TECATOR:
            theirs = zip(TECATOR.values(), published.TECATOR[name], strict=True)
            rows.append(
                {"Method": "*published*"}
                | {title: f"*{value:.{digits}f}*" for (title, digits), value in theirs}
            )
    return table(rows)


def real_table(runs):
    rows = []
    for name, own in by_method(runs, "real", TASKS):
        cells = {
            case: f"{estimate(cell.skill, 3)} ({cell['size'].mean():.0f}) [{len(cell)}]"
            for case, cell in own.groupby("case")
        }
        label = METHODS[name].label
        rows.append({"Method": label} | {case: cells.get(case, "") for case in TASKS})
    return table(rows)


def ablation_table(runs):
    """Compare the variants with the default, on the runs that they all share."""
    columns = {
        "Examples, F1": ("examples", WIDEST, "f1"),
        "Designs, F1": ("designs", DESIGNS, "f1"),
        "Tecator, test MSE": ("tecator", ["fat"], "test_mse"),
    } | {case: ("real", [case], "skill") for case in TASKS}
    ours = runs[runs.method.str.startswith("default")]
    rows = {}
    for heading, (study, cases, measure) in columns.items():
        found = by_method(ours, study, cases, variants=True)
        means = {name: mean_over_cases(own, measure) for name, own in found}
        for name, values in pd.DataFrame(means).dropna().items():
            row = rows.setdefault(name, {"Settings": METHODS[name].label})
            row[heading] = f"{estimate(values, 3)} [{len(values)}]"
    return table(rows.values())


def plot(runs):
    """Draw balanced accuracy, ours and published, and F1, at the largest p."""
    names = [name for name, _ in by_method(runs, "examples", WIDEST)]
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    grid = figure.subplots(2, len(EXAMPLES), sharex="row", sharey=True)
    for number, case, (top, bottom) in zip(EXAMPLES, WIDEST, grid.T, strict=True):
        for name, own in by_method(runs, "examples", [case]):
            place, color = names.index(name), "C3" if name == "default" else "C0"
            for axes, values in (top, own.balanced_accuracy), (bottom, own.f1):
                style = {"fmt": "o", "color": color, "markersize": 4}
                axes.errorbar(values.mean(), place, xerr=values.sem(), **style)
            if theirs := published_at(number, name, WIDTHS[-1]):
                top.plot(theirs[0], place, "kx")
        top.set(title=f"Example {number}", xlabel="Balanced accuracy")
        bottom.set(xlabel="F1")
    for axes in grid.flat:
        axes.grid(color="0.92")
    labels = [METHODS[name].label.replace("`", "") for name in names]
    grid[0, 0].set_yticks(range(len(names)), labels)
    grid[0, 0].invert_yaxis()
    figure.suptitle(
        f"n = 100, p = {WIDTHS[-1]}. Dots: measured here, with one standard error. "
        "Crosses: published."
    )
    return figure


def write_report(runs, docs=DOCS):
    sections = {
        "overview": overview_table(runs),
        "counts": counts_table(runs),
        "designs": designs_table(runs),
        "tecator": tecator_table(runs),
        "real": real_table(runs),
        "ablation": ablation_table(runs),
    } | {f"example {number}": example_table(runs, number) for number in EXAMPLES}
    rewrite(docs / "accuracy.md", sections)
    plot(runs).savefig(docs / "accuracy.png", dpi=100)
