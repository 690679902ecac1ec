"""The reader for a piece of X that a lazy reader has brought into memory."""

from typing import Any

from scipy.sparse import issparse

from fkrfe._columns.base import Columns
from fkrfe._columns.common import is_instance
from fkrfe._columns.dense import DenseColumns
from fkrfe._columns.numeric import MissingCodes
from fkrfe._columns.sparse import SparseColumns


def in_memory(piece: Any, codes: MissingCodes) -> Columns:
    if is_instance(piece, "sparse", "SparseArray"):  # of the package `sparse`
        piece = piece.todense() if piece.fill_value else piece.asformat("coo").tocsc()
    columns = SparseColumns(piece) if issparse(piece) else DenseColumns(piece)
    columns.codes = codes
    return columns
