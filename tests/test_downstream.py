"""The installed library, as other packages meet it."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import files
from pathlib import Path

import pytest

import fkrfe

PACKAGE = Path(fkrfe.__file__).parent
CHECKOUT = Path(__file__).parents[1]


def python(*arguments, folder, **variables):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONSAFEPATH": ""} | variables,
        capture_output=True,
        text=True,
    )


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(CHECKOUT / "tests" / "downstream", tmp_path / "project")


def test_a_package_that_imports_us_runs(project):
    run = python("-W", "error", "-m", "biomarkers", folder=project)
    assert run.stdout.splitlines() == ["[3, 11]"] * 3, run.stderr


def test_it_passes_strict_mypy_against_our_types(project):
    # mypy cannot follow the import hook of an editable install, so it gets the path.
    command = "-m", "mypy", "--strict", "--config-file=", "biomarkers"
    run = python(*command, folder=project, PYTHONPATH=str(PACKAGE.parent))
    assert run.returncode == 0, run.stdout + run.stderr


def test_importing_the_source_folder_says_what_to_do():
    # -S turns off an editable install, which would take precedence.
    run = python("-S", "-B", "-c", "import fkrfe", folder=CHECKOUT)
    message = run.stderr.splitlines()[-1]
    assert message.startswith("ImportError: fkrfe was imported from its source folder")
    assert "python -P" in message


@pytest.mark.skipif(PACKAGE.parent == CHECKOUT, reason="the install is editable")
def test_only_modules_and_their_types_are_installed():
    installed = [path for path in files("fkrfe") if path.parts[0] == "fkrfe"]
    # pip lists the bytecode that it compiles without a hash.
    kinds = {path.suffix for path in installed if path.hash}
    assert kinds - {".so", ".pyd"} == {".py", ".pyi", ".typed"}
