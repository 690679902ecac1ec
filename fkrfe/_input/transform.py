"""`transform` for every form of X."""

from typing import Any

from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags

from fkrfe._input.names import open_fitted


class ColumnSelector(SelectorMixin):
    """A selector that returns columns in the container that they came in."""

    def transform(self, X: Any) -> Any:
        """Reduce X to the selected columns.

        Parameters
        ----------
        X : array-like, frame, sparse matrix or Dask array of shape (n, p)
            Rows with the same columns as at `fit`.

        Returns
        -------
        X_selected : same kind as X, of shape (n, n_selected)
            Frames keep their names and dtypes, sparse matrices stay sparse, and
            Dask arrays stay lazy.
        """
        indices = self.get_support(indices=True)
        return open_fitted(self, X).select(indices)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
