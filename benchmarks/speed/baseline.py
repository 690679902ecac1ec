"""An earlier release of fkrfe, in a process that stays alive and runs this file.

    python -m pip install --no-deps --target FOLDER WHEEL_OR_CHECKOUT
    FKRFE_BASELINE=FOLDER python -m speed -k baseline

The data goes over in files, because `speed.cases` may not import with that release.
"""

import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from threadpoolctl import threadpool_limits


def start(folder):
    command, pipe = [sys.executable, "-P", __file__, folder], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)


class Baseline:
    """Speaks to the process that runs `serve`."""

    def __init__(self, process):
        self._process = process
        self.version = self._answer()

    def _answer(self):
        if not (answer := self._process.stdout.readline()):
            raise RuntimeError("The baseline has stopped: see its message on stderr.")
        return answer.strip()

    def _ask(self, request):
        print(request, file=self._process.stdin, flush=True)
        self._answer()

    def load(self, X, y):
        with TemporaryDirectory() as folder:
            np.save(Path(folder, "X.npy"), X)
            np.save(Path(folder, "y.npy"), y)
            self._ask(folder)

    def fit(self):
        self._ask("fit")


def serve(folder):
    """Print the version, then answer each line: "fit", or a folder to load from."""
    sys.path.insert(0, str(folder))
    import fkrfe

    if Path(fkrfe.__file__).parents[1] != folder:
        sys.exit(f"fkrfe was imported from {fkrfe.__file__}, not from {folder}.")
    threadpool_limits(1)
    print(version("fkrfe"), flush=True)
    data = []
    for request in map(str.strip, sys.stdin):
        if request == "fit":
            fkrfe.FKRFE(random_state=0).fit(*data)
        else:
            data = [np.load(Path(request, name)) for name in ("X.npy", "y.npy")]
        print("done", flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]).resolve())
