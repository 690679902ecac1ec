"""R's ranger in a process that stays alive, and the published algorithm on it."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np


def is_installed():
    command = ["Rscript", "-e", "library(ranger)"]
    return bool(shutil.which("Rscript")) and (
        subprocess.run(command, capture_output=True).returncode == 0
    )


def start():
    script = Path(__file__).with_suffix(".R")
    pipe = subprocess.PIPE
    return subprocess.Popen(["Rscript", script], stdin=pipe, stdout=pipe, text=True)


class Ranger:
    """Speaks to the process that runs ranger.R."""

    def __init__(self, process):
        self._process = process

    def _ask(self, *words):
        print(*words, sep="\t", file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError("R has stopped: see its message on stderr.")
        return answer.split()

    def version(self):
        return self._ask("version")[0]

    def load(self, X, y, task):
        with TemporaryDirectory() as folder:
            path = Path(folder) / "table"
            np.vstack([y, X.T], dtype=float).tofile(path)
            self._ask("data", path, *X.shape, task == "regression")

    def grow(self, case, columns):
        """Return the OOB loss and the importances of a forest on the loaded columns."""
        candidates = replace(case, p=len(columns)).candidates
        answer = self._ask("grow", case.trees, candidates, case.min_split - 1, *columns)
        return float(answer[0]), np.array(answer[1:], float)

    def eliminate(self, case, n_columns):
        """Drop one of the loaded columns at a time, and return the best set."""
        columns, path = list(range(n_columns)), []
        while columns:
            loss, importances = self.grow(case, columns)
            path.append((loss, len(columns), columns.copy()))
            del columns[importances.argmin()]
        return min(path)[2]

    def published_fit(self, case, X, y):
        screened = plain_screen(X, y)
        self.load(X[:, screened], y, case.task)
        return screened[self.eliminate(case, len(screened))]


def plain_screen(X, y):
    """The fused Kolmogorov filter in plain NumPy, for regression without ties."""
    n, order, scores = len(y), np.argsort(X, axis=0), 0
    for n_slices in range(3, int(np.ceil(np.log(n))) + 1):
        cuts = np.quantile(y, np.arange(1, n_slices) / n_slices)
        labels = np.digitize(y, cuts)[order]
        counts = np.cumsum([labels == label for label in range(n_slices)], axis=1)
        scores += np.ptp(counts / counts[:, -1:], axis=0).max(axis=0)
    return np.argsort(-scores)[: int(np.ceil(n / np.log(n)))]
