"""One fit of one of our selectors."""

import fkrfe


def fit_default(X, y, task, seed, change, covariates=None, **settings):
    """`change` may put a subclass in the place of the selector's class."""
    kind = change(fkrfe.KolmogorovFilter if "k" in settings else fkrfe.FKRFE)
    return kind(task=task, random_state=seed, **settings).fit(
        X, y, covariates=covariates
    )
