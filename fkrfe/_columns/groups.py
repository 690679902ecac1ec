"""The groups of columns that a selection counts, screens, drops and selects.

Groups are numbered from 0. Without `feature_groups` each column is a group of its own,
with its position as its number, so that one pipeline serves both cases.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fkrfe._columns.base import Columns
from fkrfe._columns.names import find_column
from fkrfe._columns.values import is_instance, is_missing, plain
from fkrfe._data import Indices, first_places
from fkrfe._parameters import is_int

_LISTS = list, range, Set, np.ndarray  # of columns, which are no labels
Namer = Callable[[Indices], list[str]]  # names the columns at some positions


@dataclass(frozen=True, eq=False)
class Groups:
    """Each column as a group of its own. `ColumnSets` generalises every method."""

    n_columns: int  # of X
    are_given = False  # whether `feature_groups` made them
    noun = "column"  # what a message calls a group

    @property
    def count(self) -> int:
        return self.n_columns

    def sizes(self, groups: Indices) -> Indices:
        """Count the columns of each of these groups."""
        return np.ones(len(groups), np.intp)

    def members(self, groups: Indices) -> tuple[Indices, Indices]:
        """List the groups' columns end to end, and the place in `groups` of each.

        A column that two of the groups share is listed under both.
        """
        return groups, np.arange(len(groups))

    def union(self, groups: Indices) -> Indices:
        """List the groups' columns, each once."""
        return groups

    def memberships(self, columns: Indices, among: Indices) -> tuple[Indices, Indices]:
        """Pair each entry of `columns` with each group `among` some that holds it.

        Return the positions of the entries, and the groups. Each entry must have one.
        """
        return np.arange(len(columns)), columns

    def holding(self, columns: Indices) -> Indices:
        """Find the groups that hold any of these distinct columns."""
        return columns

    def within(self, columns: Indices) -> Indices:
        """Find the groups that have no other columns than these."""
        return columns

    def of_pair(self, first: int, second: int) -> tuple[int, int]:
        """Find a group for each of two columns: the same one, if any holds both."""
        return first, second

    def of_pairs(self, pairs: Iterable[tuple[Any, ...]]) -> Indices:
        """Do as `of_pair` for m tuples that each begin with two columns: (m, 2)."""
        found = [self.of_pair(*pair[:2]) for pair in pairs]
        return np.array(found, np.intp).reshape(-1, 2)

    def reduce(self, operation: np.ufunc, by_column: NDArray[Any]) -> NDArray[Any]:
        """Combine a value or a row for each column of X into one for each group."""
        return by_column

    def least_by_column(self, by_group: NDArray[Any]) -> NDArray[Any]:
        """Give each column of X the least of its groups' values."""
        return by_group

    def labels_of(self, groups: Indices, name_columns: Namer) -> list[Any]:
        """Return the groups' labels. A column that stands alone goes by its name."""
        return name_columns(groups)

    def batches(self, groups: Indices, width: int) -> list[Indices]:
        """Cut a list of groups into runs of about `width` columns, to read at once."""
        batch_numbers = np.cumsum(self.sizes(groups)) // max(width, 1)
        runs = np.split(groups, 1 + np.flatnonzero(np.diff(batch_numbers)))
        return runs if len(groups) else []

    def leading(self, order: Indices, width: int, most_each: int) -> Indices:
        """Take the first groups that have up to `width` columns between them.

        A group counts as `most_each` columns at most, or a large one could fill all the
        places.
        """
        order = order[:width]
        weights = self.sizes(order).clip(max=min(most_each, width))
        return order[np.cumsum(weights) <= width]


@dataclass(frozen=True, eq=False)
class ColumnSets(Groups):
    """The groups that have labels, and after them each column that is in none."""

    labels: list[Any]
    columns: Indices  # of all the groups, end to end
    starts: Indices  # (count + 1,): group g is columns[starts[g]:starts[g + 1]]
    are_given = True
    noun = "group"

    @classmethod
    def of(cls, sets: Mapping[Any, Iterable[int]], n_columns: int) -> Self:
        labelled = [np.unique(np.fromiter(own, np.intp)) for own in sets.values()]
        grouped = np.concatenate([np.empty(0, np.intp), *labelled])
        alone = np.setdiff1d(np.arange(n_columns), grouped)
        sizes = [*map(len, labelled)] + [1] * len(alone)
        starts = np.cumsum([0, *sizes], dtype=np.intp)
        return cls(n_columns, [*sets], np.append(grouped, alone), starts)

    @property
    def count(self) -> int:
        return len(self.starts) - 1

    def sizes(self, groups: Indices) -> Indices:
        return self.starts[groups + 1] - self.starts[groups]

    def members(self, groups: Indices) -> tuple[Indices, Indices]:
        entries, places = _runs(self.starts[groups], self.sizes(groups))
        return self.columns[entries], places

    def union(self, groups: Indices) -> Indices:
        columns = self.members(groups)[0]
        return columns[first_places(columns)]

    def memberships(self, columns: Indices, among: Indices) -> tuple[Indices, Indices]:
        members, places = self.members(among)
        rising = np.argsort(members, kind="stable")
        starts = members.searchsorted(columns, "left", rising)
        stops = members.searchsorted(columns, "right", rising)
        entries, positions = _runs(starts, stops - starts)
        return positions, among[places[rising[entries]]]

    def holding(self, columns: Indices) -> Indices:
        return np.unique(self._owners[np.isin(self.columns, columns)])

    def within(self, columns: Indices) -> Indices:
        is_inside = np.isin(self.columns, columns)
        return np.flatnonzero(np.logical_and.reduceat(is_inside, self.starts[:-1]))

    def of_pair(self, first: int, second: int) -> tuple[int, int]:
        firsts, seconds = (self._owners[self.columns == j] for j in (first, second))
        if len(shared := np.intersect1d(firsts, seconds)):
            firsts = seconds = shared
        return int(firsts[0]), int(seconds[0])

    def reduce(self, operation: np.ufunc, by_column: NDArray[Any]) -> NDArray[Any]:
        return operation.reduceat(by_column[self.columns], self.starts[:-1])

    def least_by_column(self, by_group: NDArray[Any]) -> NDArray[Any]:
        least = np.full(self.n_columns, by_group.max())
        np.minimum.at(least, self.columns, by_group[self._owners])
        return least

    def labels_of(self, groups: Indices, name_columns: Namer) -> list[Any]:
        names = name_columns(self.columns[self.starts[groups]])
        return [
            self.labels[group] if group < len(self.labels) else name
            for group, name in zip(groups.tolist(), names, strict=True)
        ]

    @cached_property
    def _owners(self) -> Indices:
        """The group of each entry of `columns`."""
        return np.repeat(np.arange(self.count), np.diff(self.starts))


def _runs(starts: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """Put runs of consecutive numbers end to end, and tell the run of each number."""
    runs = np.repeat(np.arange(len(sizes)), sizes)
    shifts = starts - (np.cumsum(sizes) - sizes)
    return np.arange(len(runs)) + shifts[runs], runs


def places_in(distinct: Indices, wanted: Indices) -> Indices:
    """Find where each wanted number stands among some distinct ones."""
    rising = np.argsort(distinct)
    return rising[distinct.searchsorted(wanted, sorter=rising)]


def groups_as_plain(groups: Groups) -> tuple[Any, ...] | None:
    """Give any groups of `feature_groups` without a class of ours, for a pickle."""
    if not isinstance(groups, ColumnSets):
        return None
    return groups.labels, groups.columns, groups.starts


def groups_from_plain(fields: tuple[Any, ...] | None, n_columns: int) -> Groups:
    if fields is None:
        return Groups(n_columns)
    labels, columns, starts = fields
    sizes = np.diff(starts)
    is_cut = starts[0] == 0 and sizes.min() > 0 and starts[-1] == len(columns)
    covers_x = np.array_equal(np.unique(columns), np.arange(n_columns))
    if not (is_cut and covers_x and len(labels) <= len(sizes)):
        raise ValueError("The groups do not match the columns.")
    return ColumnSets(n_columns, labels, columns, starts)


def read_groups(given: Any, columns: Columns) -> Groups:
    """Check the parameter `feature_groups` against X."""
    if given is None:
        return Groups(columns.n_columns)
    read = _from_dict if isinstance(given, Mapping) else _from_labels
    return ColumnSets.of(read(given, columns), columns.n_columns)


def _from_labels(given: Any, columns: Columns) -> dict[Any, list[int]]:
    """Collect the positions under each label. A missing label is no group."""
    names = [] if columns.names is None else [*columns.names]
    index: Any = given.index if is_instance(given, "pandas", "Series") else []
    if len(index) == len(names) > 0 and {*index} == {*names} and index.is_unique:
        given = given.loc[names]  # A table of annotations is seldom in X's order.
    is_ordered = isinstance(given, Iterable) and not isinstance(given, str | Set)
    entries = given.to_pylist() if hasattr(given, "to_pylist") else given
    entries = entries.tolist() if hasattr(entries, "tolist") else entries
    labels = [*entries] if is_ordered else []
    kinds = {*map(type, labels)}
    if not is_ordered or any(issubclass(kind, _LISTS) for kind in kinds):
        raise ValueError(
            "feature_groups must be a list with a label for each column, or a dict "
            f"such as {{'band 1': [0, 1, 2]}}; got {given!r:.60}."
        )
    if len(labels) != columns.n_columns:
        raise ValueError(
            f"feature_groups has {len(labels):,} labels, but X has "
            f"{columns.n_columns:,} columns. Pass one for each, with None for a column "
            "that stands alone, or pass a dict from labels to columns."
        )
    sets: dict[Any, list[int]] = {}
    for position, label in enumerate(map(plain, labels)):
        sets.setdefault(label, []).append(position)
    return {label: own for label, own in sets.items() if not is_missing(label)}


def _from_dict(given: Mapping[Any, Any], columns: Columns) -> dict[Any, list[int]]:
    """Look up the columns of each group, by name or position."""
    # `find_column` searches all the names, which is too slow for thousands of members.
    names = [] if columns.names is None else [*columns.names]
    uses = Counter(
        name for j, name in enumerate(names) if not is_int(name) or name != j
    )
    positions = {name: j for j, name in enumerate(names) if uses[name] == 1}

    sets: dict[Any, list[int]] = {}
    for label, entries in given.items():
        parameter = f"feature_groups[{plain(label)!r}]"
        is_one = isinstance(entries, str) or not isinstance(entries, Iterable)
        own = sets[plain(label)] = []
        for entry in map(plain, [entries] if is_one else entries):
            if isinstance(entry, str) and entry in positions:
                own.append(positions[entry])
            elif is_int(entry) and 0 <= entry < columns.n_columns and entry not in uses:
                own.append(entry)
            else:
                own.append(find_column(parameter, entry, columns))
        if not own:
            raise ValueError(
                f"{parameter} has no columns. Give the group at least one, or leave it "
                "out of the dict."
            )
    return sets
