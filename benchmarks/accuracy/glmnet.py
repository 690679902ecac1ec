"""R's `cv.glmnet`, in a process that stays alive."""

import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np


@cache
def is_installed():
    command = ["Rscript", "-e", "library(glmnet)"]
    has_r = shutil.which("Rscript") is not None
    return has_r and subprocess.run(command, capture_output=True).returncode == 0


def coefficients(X, y, family, seed):
    """Return a row for each output: its intercept, then a weight for each column."""
    return _ask(X, [y], family, seed).reshape(-1, X.shape[1] + 1)


def cox_coefficients(X, y, seed):
    """glmnet takes no time of 0, and only their order counts."""
    return _ask(X, [y["time"] + 1, y["event"]], "cox", seed)


def _ask(X, responses, family, seed):
    with TemporaryDirectory() as folder:
        path, process = Path(folder) / "table", _process()
        np.vstack([X.T, *responses]).astype(float).tofile(path)
        print(path, *X.shape, family, seed, sep="\t", file=process.stdin, flush=True)
        if process.stdout.readline() != "done\n":
            raise RuntimeError("glmnet failed: see R's message above.")
        return np.fromfile(path)


@cache
def _process():
    command = ["Rscript", Path(__file__).with_suffix(".R")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **pipes)
