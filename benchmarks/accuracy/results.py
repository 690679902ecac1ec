"""The finished runs, in an SQLite file that several processes can share."""

import json
import sqlite3
from typing import NamedTuple

import pandas as pd


class Run(NamedTuple):
    study: str
    case: str
    method: str
    seed: int


class Results:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / "accuracy.sqlite"
        self._file = sqlite3.connect(path, timeout=60, isolation_level=None)
        self._file.execute(
            "CREATE TABLE IF NOT EXISTS runs (study, setting, method, seed, measures,"
            " PRIMARY KEY (study, setting, method, seed))"
        )

    def close(self):
        self._file.close()

    def __contains__(self, run):
        query = "SELECT 1 FROM runs WHERE (study, setting, method, seed) = (?, ?, ?, ?)"
        return bool(self._file.execute(query, run).fetchall())

    def add(self, run, measures):
        text = json.dumps({name: float(value) for name, value in measures.items()})
        self._file.execute("REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", (*run, text))

    def forget(self, cells):
        """Drop every run of each `(study, case, method)`."""
        query = "DELETE FROM runs WHERE (study, setting, method) = (?, ?, ?)"
        self._file.executemany(query, cells)

    def frame(self):
        """Return a row for each run, with the fields of `Run` and its measures."""
        rows = [
            Run(*run)._asdict() | json.loads(measures)
            for *run, measures in self._file.execute("SELECT * FROM runs")
        ]
        return pd.DataFrame(rows, columns=None if rows else Run._fields)
