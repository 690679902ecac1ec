"""Turn the finished runs into the tables and the plot of docs/accuracy.md."""

import pandas as pd
from matplotlib.figure import Figure

from accuracy import published, real
from accuracy.ablation import (
    DENSE_AND_MODEL,
    FOR_EFFECTS,
    FOR_PAIRS,
    FOR_RARE,
    FOR_STUDIES,
    SPARSE,
)
from accuracy.designs import DESIGNS, ROUGH
from accuracy.effects import MANY
from accuracy.methods import METHODS
from accuracy.pairs import NO_PAIRS, PAIRS
from accuracy.studies import EXAMPLES, ORDERS, PREDICTED
from accuracy.study_designs import STUDY_DESIGNS
from pages import DOCS, read_table, rewrite, section, table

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
WIDEST = [f"{number}/2000" for number in EXAMPLES]
TUNED = [name for name in real.TASKS if name not in real.SET_ASIDE]
NOISE = "regression", "classification"

# Heading: the study, its cases and the measure.
REAL = {
    "Numbers": ("real", real.NUMBERS, "skill"),
    "Columns": ("real", real.NUMBERS, "size"),
    "Classes": ("real", real.CLASSES, "skill"),
    "Columns ": ("real", real.CLASSES, "size"),
    "16 tuned on": ("real", TUNED, "skill"),
    "8 set aside": ("real", real.SET_ASIDE, "skill"),
}
SIMULATED = {
    "Examples, F1": ("examples", WIDEST, "f1"),
    "27 designs, F1": ("designs", DESIGNS, "f1"),
    "8 rough designs, F1": ("rough", ROUGH, "f1"),
    "11 designs of pairs, F1": ("pairs", PAIRS, "f1"),
    'Noise, "none"': ("noise", NOISE, "none"),
}
SEARCHED = {title: own for title, own in SIMULATED.items() if own[0] != "pairs"}
PREDICTIONS = {
    "5 designs, skill": ("prediction", PREDICTED, "skill"),
    "Noise, skill": ("noise", NOISE, "skill"),
    "Noise, 25 columns": ("wide-noise", NOISE, "skill"),
    "Tecator, MSE": ("tecator", ["fat"], "test_mse"),
}
OTHER_RESPONSES = {
    "4 survival sets, concordance": ("responses", real.SURVIVAL, "score"),
    "Columns": ("responses", real.SURVIVAL, "size"),
    "3 sets of outputs, mean R²": ("responses", real.OUTPUTS, "score"),
    "Columns ": ("responses", real.OUTPUTS, "size"),
}
RESPONSES = real.SURVIVAL + real.OUTPUTS
PANELS = {
    "Numbers": ("real", [name for name in TUNED if name in real.NUMBERS], "skill"),
    "Classes": ("real", [name for name in TUNED if name in real.CLASSES], "skill"),
    "Columns": ("real", TUNED, "size"),
    "5 designs, skill": ("prediction", PREDICTED, "skill"),
}

# Study: the heading and the name of the measure by which it judges a variant.
FOCUS = {
    "rare": ("F1", "f1"),
    "pairs": ("F1", "f1"),
    "studies": ("F1", "f1"),
    "responses": ("Score", "score"),
    "no-pairs": ("False alarms", "alarm"),
    "prediction": ("Skill", "skill"),
    "designs": ("F1", "f1"),
    "linked": ("Squared error", "error"),
    "real": ("Skill", "skill"),
    "many": ("Skill", "skill"),
    "wild": ("Skill", "skill"),
}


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


def published_table(runs):
    """Set our runs of the paper's methods beside its figures, at 2000 columns."""
    measures = {key: RECOVERY[key] for key in ("balanced_accuracy", "size")}
    rows = []
    for number, case in zip(EXAMPLES, WIDEST, strict=True):
        for name, own in by_method(runs, "examples", [case]):
            if theirs := published.EXAMPLES.get((number, name)):
                row = {"Example": number} | summary(name, own, measures)
                rows.append(row | {"Published": "{:.3f} ({:.1f})".format(*theirs)})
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


def cases_table(runs, study, cases, measure, describe):
    """Give each case a row, and each method a column."""
    rows = []
    for case in cases:
        cells = {
            METHODS[name].label: f"{estimate(own[measure], 2)} [{len(own)}]"
            for name, own in by_method(runs, study, [case])
        }
        rows.append(describe(case) | cells)
    return table(rows)


def design_facts(name):
    design = (DESIGNS | ROUGH | PAIRS | NO_PAIRS)[name]
    return {
        "Design": name,
        "n, p, true": f"{design.n}, {design.p}, {design.n_relevant}",
    }


def real_facts(name):
    return {"Set": name + " (set aside)" * (name in real.SET_ASIDE)}


def tecator_table(runs):
    rows = []
    for name, own in by_method(runs, "tecator", ["fat"]):
        rows.append(summary(name, own, TECATOR))
        if name in published.TECATOR:
            theirs = zip(TECATOR.values(), published.TECATOR[name], strict=True)
            rows.append(
                {"Method": f"*{METHODS[name].label}, published*"}
                | {title: f"*{value:.{digits}f}*" for (title, digits), value in theirs}
            )
    return table(rows)


def means_table(runs, columns, names):
    """Give each method a row of means."""
    rows = {name: {"Method": METHODS[name].label} for name in names}
    for heading, (study, cases, measure) in columns.items():
        means = {
            name: mean_over_cases(own, measure)
            for name, own in by_method(runs, study, cases, variants=True)
            if name in names and own.get(measure, pd.Series()).notna().any()
        }
        for name, values in means.items():
            rows[name][heading] = f"{values.mean():.{0 if measure == 'size' else 3}f}"
    return table([row for row in rows.values() if len(row) > 1])


def ablation_table(runs, columns, variants):
    """Give each variant's mean difference from the default, on the same data."""
    rows = {name: {"Change": variant.label} for name, variant in variants.items()}
    for heading, (study, cases, measure) in columns.items():
        own = runs[(runs.study == study) & runs.case.isin(cases)]
        if own.empty:
            continue
        cells = own.pivot_table(measure, ["case", "seed"], "method")
        for name in variants:
            if {"default", method := f"default-{name}"} <= {*cells}:
                by_case = (cells[method] - cells["default"]).dropna().groupby("case")
                error = (by_case.sem() ** 2).sum() ** 0.5 / by_case.ngroups
                digits = 0 if measure == "size" else 3
                change = f"{by_case.mean().mean():+.{digits}f} ± {error:.{digits}f}"
                rows[name][heading] = change
    return table([row for row in rows.values() if len(row) > 1])


def linked_table(runs):
    return table(
        [
            {
                "Method": METHODS[name].label,
                "Median columns": f"{own['size'].median():.0f}",
                "Mean squared error": estimate(own.error, 3),
                "Median squared error": f"{own.error.median():.3f}",
                "Sets": estimate(own.sets, 2),
                "Sets with a true marker": f"{own.covering.sum() / own.sets.sum():.0%}",
            }
            for name, own in by_method(runs, "linked", ["linked"])
        ]
    )


def many_table(runs):
    rows = []
    for case in MANY:
        row = {"Effects": case}
        for name, own in by_method(runs, "many", [case]):
            row["Runs"] = len(own)
            size = own["size"].mean()
            row[METHODS[name].label] = f"{own.skill.mean():.3f} ({size:.0f})"
        rows.append(row)
    return table([row for row in rows if len(row) > 1])


def focused_table(runs, variants):
    """Give each variant a row, on the one case that it is for and the same seeds."""
    rows = []
    for name, variant in variants.items():
        own = runs[(runs.study == variant.study) & (runs.case == variant.case)]
        if own.empty:
            continue
        heading, measure = FOCUS[variant.study]
        cells = own.pivot_table(measure, "seed", "method")
        if {"default", method := f"default-{name}"} <= {*cells}:
            change = (cells[method] - cells["default"]).dropna()
            before = cells["default"][change.index]
            digits = 3 if measure == "error" else 2
            rows.append(
                {"Design": variant.case, "Change": variant.label, "Measure": heading}
                | {"Runs": len(change), "Default": f"{before.mean():.{digits}f}"}
                | {"Difference": f"{change.mean():+.3f} ± {change.sem():.3f}"}
            )
    return table(rows)


def studies_table(runs):
    measures = {"true": ("True", 2), "false": ("False", 2), "f1": ("F1", 2)}
    rows = []
    for case in STUDY_DESIGNS:
        for name, own in by_method(runs, "studies", [case]):
            row = {"Design": case} | summary(name, own, measures)
            del row["Method"]
            if case in ("survival", 'survival, by "fdr"'):
                row["Picks the censoring"] = f"{own['next'].mean():.0%}"
            rows.append(row)
    return table(rows)


def seeds_table(runs):
    rows = []
    for name, own in by_method(runs, "seeds", real.TASKS, variants=True):
        shared = own.groupby("case").shared.mean()
        figures = {"Mean": shared.mean(), "Least": shared.min(), "Most": shared.max()}
        row = {heading: f"{share:.0%}" for heading, share in figures.items()}
        rows.append({"Method": METHODS[name].label} | row)
    return table(rows)


def plot(rows):
    """Draw the skill of the default and of two rivals on each real set."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    groups = {"Numbers: R²": real.NUMBERS, "Classes: Brier skill": real.CLASSES}
    styles = {"glmnet": "C0s", "forest": "kx", "default": "C3o"}
    for axes, (title, sets) in zip(figure.subplots(1, 2), groups.items(), strict=True):
        for name, style in styles.items():
            label = METHODS[name].label
            cells = {row["Set"].split()[0]: row.get(label) or "nan" for row in rows}
            skills = [float(cells[case].split()[0]) for case in sets]
            axes.plot(skills, range(len(sets)), style, label=label.replace("`", ""))
        axes.set_yticks(range(len(sets)), [real_facts(name)["Set"] for name in sets])
        axes.set(xlabel=f"{title}, held out", xlim=(0, 1.02))
        axes.invert_yaxis()
        axes.grid(color="0.92")
    figure.legend(handles=axes.lines[::-1], loc="outside upper center", ncols=3)
    return figure


def write_report(runs, docs=DOCS, merge=True):
    """If `merge`, a figure for which there are no runs stays as it is."""
    rivals = "default", "linear", "glmnet", "pls", "abess", "forest"
    ours = "default", "forests", "paper", "rank-abess"
    sections = {
        "real": means_table(runs, REAL, rivals),
        "simulated": means_table(runs, SIMULATED, ours),
        "linked": linked_table(runs),
        "many": many_table(runs),
        "predictions": means_table(runs, PREDICTIONS, ours[:1]),
        "responses": means_table(runs, OTHER_RESPONSES, (*rivals, "multi-lasso")),
    }
    rewrite(docs / "accuracy.md", sections, merge)
    rewrite(docs / "selection.md", {"seeds": seeds_table(runs)}, merge)
    appendix = {
        "real": cases_table(runs, "real", real.TASKS, "skill", real_facts),
        "designs": cases_table(runs, "designs", DESIGNS, "f1", design_facts),
        "rough": cases_table(runs, "rough", ROUGH, "f1", design_facts),
        "search": ablation_table(runs, SEARCHED, SPARSE),
        "panel": ablation_table(runs, PANELS, DENSE_AND_MODEL),
        "effect parts": focused_table(runs, FOR_EFFECTS),
        "rare": focused_table(runs, FOR_RARE),
        "pairs": cases_table(runs, "pairs", PAIRS, "f1", design_facts),
        "no-pairs": cases_table(runs, "no-pairs", NO_PAIRS, "alarm", design_facts),
        "pair parts": focused_table(runs, FOR_PAIRS),
        "studies": studies_table(runs),
        "responses": cases_table(runs, "responses", RESPONSES, "score", real_facts),
        "study parts": focused_table(runs, FOR_STUDIES),
        "overview": overview_table(runs),
        "counts": counts_table(runs),
        "tecator": tecator_table(runs),
        "published": published_table(runs),
    }
    rewrite(page := docs / "appendix" / "accuracy.md", appendix, merge)
    rows = read_table(section(page.read_text(encoding="utf-8"), "real")[1])
    plot(rows).savefig(docs / "accuracy.png", dpi=100)
