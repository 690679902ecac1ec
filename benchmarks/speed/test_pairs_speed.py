"""The scan of all pairs, beside PLINK 1.9."""

import subprocess
from functools import partial

import numpy as np
import pytest

import fkrfe
from speed.cases import PAIRS, WIDE_PAIRS
from speed.peers import PLINK, write_bed


@pytest.mark.parametrize("case", PAIRS)
def test_pairs_fkrfe(case, measure):
    def prepare(case):
        return partial(fkrfe.screen_pairs, *case.data(), n_jobs=case.threads)

    measure("pairs", "fkrfe", case, prepare, 1 if case.simd == "scalar" else 5)


@pytest.mark.skipif(PLINK is None, reason="PLINK 1.9 is not installed")
def test_pairs_plink(measure, tmp_path):
    """It gets the same rows, with y cut in two and each column in three."""

    def prepare(case):
        X, y = case.data()
        genotypes, status = np.digitize(X, [-0.674, 0.674]), 1 + (y > np.median(y))
        write_bed(tmp_path / "study", genotypes, status)
        command = [PLINK, "--bfile", "study", "--fast-epistasis", "--threads", "1"]
        command += ["--allow-no-sex", "--memory", "2000", "--epi1", "1e-7"]
        return partial(
            subprocess.run, command, cwd=tmp_path, capture_output=True, check=True
        )

    measure("pairs", "PLINK", WIDE_PAIRS, prepare, 1)
    assert (tmp_path / "plink.epi.cc").exists()
