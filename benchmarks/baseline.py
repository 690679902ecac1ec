"""An earlier release of fkrfe, at work in a process of its own.

FKRFE_BASELINE names the folder of `pip install --no-deps --target FOLDER`.
"""

import os
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits


def is_installed():
    return "FKRFE_BASELINE" in os.environ


def call(function, *arguments):
    """Return `function(*arguments)`, as computed with the earlier release."""
    process = _process()
    pickle.dump((function, arguments), process.stdin)
    process.stdin.flush()
    return pickle.load(process.stdout)


@cache
def _process():
    folder = Path(os.environ["FKRFE_BASELINE"]).resolve()
    command = [sys.executable, __file__, folder]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _serve(folder):
    # An editable install would be found before any folder on the path.
    sys.meta_path[:] = [f for f in sys.meta_path if "Mesonpy" not in type(f).__name__]
    sys.path.insert(0, folder)
    import fkrfe

    if not Path(fkrfe.__file__).is_relative_to(folder):
        raise ImportError(f"FKRFE_BASELINE is {folder}, which holds no fkrfe.")
    threadpool_limits(1)
    while sys.stdin.buffer.peek(1):
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    _serve(sys.argv[1])
