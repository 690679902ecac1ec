"""The model of `FKRFE(model="linear")`: a formula that a spreadsheet can follow."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from fkrfe._columns.base import Levels
from fkrfe._composite import CovariateModel, Model
from fkrfe._data import Floats, Indices, Table
from fkrfe._learners.pairs import Product
from fkrfe._outcomes import Classes, Response
from fkrfe._ranks import commonest
from fkrfe._reports.tables import PrintedTable, column_names, distinct_names
from fkrfe._trees.trees import check_array

MOST_LEVELS = 100  # of a category get a term. Rarer ones count as the reference level.


class Factor(NamedTuple):
    """A column's value, or else the indicator of low <= value < high.

    The value of a category is the code of its level.
    """

    column: int
    low: float | None = None
    high: float = np.inf

    def __call__(self, table: Table) -> Floats:
        """Return its (n,) values, with NaN where the column is missing or infinite."""
        x = table.values[:, self.column]
        values = x if self.low is None else (self.low <= x) & (x < self.high)
        return np.where(np.isfinite(x), values, np.nan)

    def describe(self, name: str, labels: list[Any] | None) -> str:
        if self.low is None:
            return name
        if labels is not None:
            held = [str(x) for i, x in enumerate(labels) if self.low <= i < self.high]
            return f"{name}={held[0]}" if len(held) == 1 else f"{name} in {held}"
        if self.high == np.inf:
            return f"{name} >= {self.low!r}"
        return f"{self.low!r} <= {name} < {self.high!r}"


class FormulaTerms(NamedTuple):
    """The terms of a formula: f factors, and then q products of two of them."""

    factors: list[Factor]
    fills: Floats  # (f,): each factor's mean, which stands in where it is missing
    products: Indices  # (q, 2): positions among the factors

    @classmethod
    def of(
        cls, table: Table, levels: Levels, pairs: Sequence[Product], weights: Floats
    ) -> Self:
        """List the terms of a table, in which `pairs` name columns by position."""
        factors = [
            factor
            for j, x in enumerate(table.values.T)
            for factor in (_level_factors(j, x) if j in levels else [Factor(j)])
        ]
        members = [
            _plain_factor(j, table.values[:, j], steps, j in levels)
            for pair in pairs
            for j, steps in zip(pair[:2], pair[2:4], strict=True)
        ]
        factors = [*dict.fromkeys(factors + members)]
        places = np.array([*map(factors.index, members)], np.intp).reshape(-1, 2)
        fills = np.array([_known_mean(factor(table), weights) for factor in factors])
        return cls(factors, fills, np.unique(places, axis=0))

    def values(self, table: Table, centred: bool = False) -> Floats:
        """Return the (n, f + q) terms, of the factors less their means if `centred`."""
        values = np.empty((len(table.values), len(self.factors)))
        for i, factor in enumerate(self.factors):
            values[:, i] = factor(table)
        values = np.where(np.isnan(values), self.fills, values) - centred * self.fills
        return np.hstack([values, values[:, self.products].prod(axis=2)])

    def uncentred(self, coefficients: Floats) -> Floats:
        """Multiply out a formula of the centred terms. Both are (1 + f + q, k)."""
        result, n_factors = coefficients.copy(), len(self.factors)
        result[0] -= self.fills @ coefficients[1 : 1 + n_factors]
        of_products = coefficients[1 + n_factors :]
        for (a, b), slopes in zip(self.products, of_products, strict=True):
            result[0] += self.fills[a] * self.fills[b] * slopes
            result[1 + a] -= self.fills[b] * slopes
            result[1 + b] -= self.fills[a] * slopes
        return result

    def describe(self, names: list[str], levels: Levels) -> list[str]:
        """Name each term, given the names of the table's columns."""
        alone = [
            f.describe(names[f.column], levels.get(f.column)) for f in self.factors
        ]
        enclosed = [
            text if factor.low is None else f"({text})"
            for factor, text in zip(self.factors, alone, strict=True)
        ]
        return alone + [f"{enclosed[a]} * {enclosed[b]}" for a, b in self.products]


def _level_factors(column: int, codes: Floats) -> list[Factor]:
    """Give an indicator to each level but the commonest, which is the reference."""
    others = commonest(codes)[1 : 1 + MOST_LEVELS]
    return [Factor(column, code, code + 1) for code in sorted(others.tolist())]


def _plain_factor(column: int, x: Floats, steps: Floats, has_levels: bool) -> Factor:
    """Restate one side of a `Product`, which is tabulated by ranks, in a few symbols.

    A trend becomes the column itself. A step, a middle range or a level becomes an
    indicator.
    """
    edges, heights = np.append(steps[0], np.inf), steps[1]
    is_indicator = len(np.unique(heights)) == 2
    is_flag = len(np.unique(x[~np.isnan(x)])) <= 2
    if not has_levels and (is_flag or not is_indicator):
        return Factor(column)
    above = np.flatnonzero(heights >= min(heights.max(), 0))  # The heights are centred.
    low, high = edges[[above[0], above[-1] + 1]].tolist()
    if has_levels:
        return Factor(
            column, float(np.ceil(low)), float(min(np.ceil(high), np.nanmax(x) + 1))
        )
    return Factor(column, _rounded(low, x), _rounded(high, x))


def _rounded(edge: float, x: Floats) -> float:
    """Give a threshold the fewest digits with which it parts the values as before."""
    roundings = (float(f"{edge:.{digits}g}") for digits in range(2, 18))
    return next(short for short in roundings if np.array_equal(x < short, x < edge))


def _known_mean(values: Floats, weights: Floats) -> float:
    is_known = ~np.isnan(values)
    if not is_known.any():
        return 0.0
    shares, first = weights[is_known] / weights[is_known].sum(), values[is_known][0]
    is_constant = np.all(values[is_known] == first)  # Its mean could be rounded off it.
    return float(first if is_constant else shares @ values[is_known])


class LinearModel(Model):
    """A linear, logistic, multinomial or Cox model of the selected columns.

    This is `FKRFE.model_` under ``model="linear"``. It holds the coefficients, the
    columns' means and the labels of levels and classes, and no training rows.
    """

    def _hold(
        self,
        terms: FormulaTerms,
        coefficients: Floats,
        n_columns: int,
        levels: Levels,
        response: Response,
    ) -> Self:
        """Take the (1 + f + q, k) intercepts and slopes of the terms."""
        self._factors: list[Any] = [*map(tuple, terms.factors)]
        self._fills, self._products = terms.fills, terms.products
        self._coefficients = np.ascontiguousarray(coefficients)
        self.n_features_in_, self._levels = n_columns, levels
        self._outputs = np.array(getattr(response, "names", []), object)
        if isinstance(response, Classes):
            self._outputs = self._classes = response.classes
        return self

    @property
    def classes_(self) -> NDArray[Any]:
        """The sorted labels."""
        return self._classes

    @property
    def _terms(self) -> FormulaTerms:
        factors = [Factor(*fields) for fields in self._factors]
        return FormulaTerms(factors, self._fills, self._products)

    def _predict_table(self, table: Table) -> Floats:
        intercepts, slopes = self._coefficients[0], self._coefficients[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            # Unlike BLAS, einsum rounds alike on any number of threads.
            sums = np.einsum("nm,mk->nk", self._terms.values(table), slopes)
            scores = np.nan_to_num(intercepts + sums)
            if not hasattr(self, "classes_"):
                return scores if len(intercepts) > 1 else scores[:, 0]
            # The formula of two classes is the log odds of the second.
            n_implied = len(self.classes_) - len(intercepts)
            return softmax(np.pad(scores, [(0, 0), (n_implied, 0)]), axis=1)

    def _tabulate(self, names: list[str]) -> PrintedTable:
        """Make the table of `FKRFE.coefficients`, given the names of the columns."""
        terms = ["intercept", *self._terms.describe(names, self._levels)]
        fills = np.pad(self._fills, (1, len(self._products)), constant_values=np.nan)
        n_outputs = self._coefficients.shape[1]
        table = PrintedTable(
            term=np.tile(np.array(terms, object), n_outputs),
            coefficient=self._coefficients.T.flatten(),
        )
        if n_outputs > 1:
            table["output"] = self._outputs.repeat(len(terms))
        table["fill"] = np.tile(fills, n_outputs)
        return table

    def _check_state(self) -> None:
        n_factors, n_outputs = len(self._factors), self._coefficients.shape[-1]
        shape = 1 + n_factors + len(self._products), n_outputs
        check_array("coefficients", self._coefficients, float, shape)
        check_array("fills", self._fills, float, (n_factors,))
        if any(not 0 <= j < self.n_features_in_ for j, *_ in self._factors):
            raise ValueError("The formula has terms of other columns.")
        if not np.isin(self._products, range(n_factors)).all():
            raise ValueError("A product has factors that the formula lacks.")


def tabulate_formula(selector: Any) -> PrintedTable:
    """Make the table of a fitted selector's `coefficients`."""
    model, names = selector.model_, column_names(selector, selector.get_support(True))
    if isinstance(model, CovariateModel):
        names += [x if isinstance(x, str) else f"covariate{x}" for x in model._names]
        model = model._model
    if not isinstance(model, LinearModel):
        raise ValueError(
            "This selector predicts by a flexible model, which has no coefficients. "
            'Pass model="linear" to FKRFE, and fit again. The selection stays the same.'
        )
    # No other term may be called "intercept", and no two columns alike.
    return model._tabulate(distinct_names([*names, "intercept"], range(len(names))))
