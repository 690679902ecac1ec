"""The further screens of residuals come to an end."""

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from problems import fit, gaussian, tuned

from fkrfe import FKRFE
from fkrfe._selection.problem import Problem


def test_sets_that_replace_each_other_end_the_rounds():
    rng, n = np.random.default_rng(2), 150
    X = rng.normal(size=201 * n)[: 200 * n].reshape(n, 200)
    X[:, 1:4], X[:, 9] = X[:, [0]], rng.random(n) < 0.05
    y = 8 * X[:, 0] + X[:, 10:20].sum(axis=1) + rng.normal(size=n) + 5 * X[:, 9] > 0
    rng.normal(size=n)  # The draws after this one gave rounds without end.
    frame = pd.DataFrame(X).add_prefix("c")
    frame["kept"] = pd.Categorical(rng.choice([*"abc"], n))
    covariates = pd.DataFrame({"a": rng.normal(size=n), "b": rng.choice([*"xyz"], n)})
    screens = []

    class Counted(Problem):
        def screen_again(self, *arguments):
            screens.append(arguments)
            assert len(screens) < 20
            return super().screen_again(*arguments)

    class Counting(FKRFE):
        def _select(self, problem):
            return super()._select(Counted(**vars(problem)))

    selector = Counting(learner="forest", keep=["kept"], random_state=0)
    selector.fit(frame, y, covariates=covariates)
    assert screens
    assert selector.support_[:4].any()


def many_effects():
    X, noise = gaussian(300, 600)
    y = X[:, :30].sum(axis=1) + 0.5 * noise
    X[:, 0] += 2 * X[:, 199]  # so that only the residuals show column 199
    return X, y


def test_a_set_far_above_the_requested_size_ends_the_rounds():
    X, y = many_effects()
    kind = tuned(ample_effects=(10, 2), pool_cells=300 * 60, screen_limits=(80, 80))
    whole, five = (fit(X, y, kind=kind, n_features_to_select=s) for s in ("auto", 5))
    assert whole.support_[199]
    assert 199 not in five.path_["features"][five._selection.best]
    for first, rule, expected in (whole, 5, five), (five, "auto", whole):
        again = first.reselect(X, y, rule)
        assert_array_equal(again.path_["criterion"], expected.path_["criterion"])


def test_a_round_that_adds_a_small_share_is_the_last():
    X, y = many_effects()

    def n_rounds(share):
        kind = tuned(least_growth=share, pool_cells=300 * 60, screen_limits=(80, 80))
        return fit(X, y, kind=kind).path_["round"].max()

    assert n_rounds(0.5) == 1 < n_rounds(0)


def test_reselect_remembers_the_size_at_which_the_search_stopped():
    X, noise = gaussian(80, 30)
    y, settings = X[:, 0] + noise, {"step": 5, "n_estimators": 20, "kind": FKRFE.paper}
    seven = fit(X, y, n_features_to_select=7, **settings)
    again = seven.reselect(X, y, "min").reselect(X, y, "auto")
    expected = fit(X, y, n_features_to_select="auto", **settings)
    assert_array_equal(again.path_["n_features"], expected.path_["n_features"])
