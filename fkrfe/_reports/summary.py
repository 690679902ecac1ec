"""The tables of what a fitted FKRFE found out about columns and pairs."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fkrfe._data import Indices, Table, first_places
from fkrfe._learners.effects import CredibleSet
from fkrfe._learners.forest import Forest, adaptive_settings
from fkrfe._learners.pairs import Product
from fkrfe._outcomes import Outputs, Response
from fkrfe._reports.tables import PrintedTable, column_names, group_labels
from fkrfe._selection.path import Record, is_elsewhere
from fkrfe._threads import Threads


def summarize(selector: Any) -> PrintedTable:
    """List the screened groups by rank, and within a rank by importance."""
    selection = selector._selection
    path, chosen = selection.record, selection.step
    ranking = selector.ranking_  # An older pickle has its own.
    if selection.groups.are_given:
        ranking = selection.group_ranking
    # A group gets its importance in the step nearest to the chosen one that holds it.
    distances = abs(path["n_features"] - path["n_features"][chosen])
    nearest_first = np.lexsort((distances, is_elsewhere(path, chosen)))
    importance = np.full(len(ranking), np.nan)
    for step in nearest_first[::-1]:
        importance[path["features"][step]] = path["importances"][step]

    groups = np.unique(np.concatenate(path["features"]))
    groups = groups[np.lexsort((-importance[groups], ranking[groups]))]
    columns, table = _leading_columns(selector, groups), PrintedTable()
    if selection.groups.are_given:
        table["group"] = group_labels(selector, groups)
        table["n_columns"] = selection.groups.sizes(groups)
    table.update(
        name=np.array(column_names(selector, columns), dtype=object),
        column=columns,
        filter_score=selector.scores_[columns],
        importance=importance[groups],
        rank=ranking[groups],
    )
    if selector._served:
        selected = np.flatnonzero(selector.support_)
        served = dict(zip(selected, selector._served, strict=True))
        table["outputs"] = np.array([served.get(j, "") for j in columns], dtype=object)
    if len((sets := selector.credible_sets_)["lead"]):
        names = (_first_few(sets["name"][sets["lead"] == j]) for j in columns)
        table["credible_set"] = np.array([*names], dtype=object)
    places = selector.screened_.searchsorted(columns)
    table.update({key: values[places] for key, values in selector._profile.items()})
    return table


def _leading_columns(selector: Any, groups: Indices) -> Indices:
    """Find each group's member of highest score, among any that have effects."""
    selection = selector._selection
    members, places = selection.groups.members(groups)
    has_effect = np.isin(members, selection.verdict.clear if selection.verdict else [])
    best_first = np.lexsort((-selection.scores[members], ~has_effect, places))
    return members[best_first[np.unique(places, return_index=True)[1]]]


def tabulate_path(selector: Any) -> Record:
    """Spell out each step's groups as columns, each with its group's importance."""
    record, groups = selector._selection.record, selector._groups
    if not groups.are_given:
        return record
    features, importances = [], []
    for own, importance in zip(record["features"], record["importances"], strict=True):
        members, places = groups.members(own)
        firsts = first_places(members)
        features.append(members[firsts])
        importances.append(importance[places[firsts]])
    listed = np.unique(np.concatenate(record["features"]))
    labels = group_labels(selector, listed)
    return record | {
        "n_features": np.array([*map(len, features)]),
        "features": features,
        "importances": importances,
        "n_groups": record["n_features"],
        "groups": [labels[listed.searchsorted(own)] for own in record["features"]],
    }


def _first_few(names: NDArray[np.object_]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


def tabulate_pairs(selector: Any, products: list[Product]) -> PrintedTable:
    """List each pair once, by the best of its products."""
    rising = sorted(products, key=lambda pair: pair.score)
    by_members = {(pair.first, pair.second): pair for pair in rising}
    best = sorted(by_members.values(), key=lambda pair: -pair.score)
    first = np.array([pair.first for pair in best], np.intp)
    second = np.array([pair.second for pair in best], np.intp)
    return PrintedTable(
        first=first,
        second=second,
        score=np.array([pair.score for pair in best]),
        p_value=np.array([pair.p_value for pair in best]),
        first_name=np.array(column_names(selector, first), dtype=object),
        second_name=np.array(column_names(selector, second), dtype=object),
    )


def served_outputs(
    response: Response, table: Table, seed: int, threads: Threads
) -> list[str]:
    """Name the outputs that each column of the table serves, if y has several.

    A forest on all the columns must predict the output beyond chance. The column's
    importance in it must be beyond chance too or, in a panel, half of the mean.
    """
    if not isinstance(response, Outputs):
        return []
    settings = partial(adaptive_settings, response.design.tuning, True)
    grow = Forest(settings, seed, threads).on(table)
    chance = 1 / np.sqrt(response.design.n_units)  # the spread of a chance correlation
    served = []
    for part in response.parts:
        y = part.objective()
        forest = grow(np.arange(len(table.n_levels)), y)
        shares = forest.importance / (y.variance or 1)
        is_predicted = 1 - y.unexplained(forest.prediction) > (3 * chance) ** 2
        served.append(is_predicted & (shares > min(chance, abs(shares.mean()) / 2)))
    names = np.array(response.names)
    return [", ".join(names[is_served]) for is_served in np.transpose(served)]


def tabulate_sets(selector: Any, sets: list[CredibleSet]) -> PrintedTable:
    """Give a row to each member of each set."""
    members = np.concatenate([np.empty(0, np.intp), *(each.members for each in sets)])
    leads = np.array([each.lead for each in sets], np.intp)
    return PrintedTable(
        lead=leads.repeat([len(each.members) for each in sets]),
        column=members,
        name=np.array(column_names(selector, members), dtype=object),
        probability=np.concatenate([[], *(each.probabilities for each in sets)]),
    )
