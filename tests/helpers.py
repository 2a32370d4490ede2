"""Shared by the test modules: real data, and binomial bounds for simulations."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
PEERS = Path(__file__).parent / "peers"

# A correct test falls outside these bounds for one seed in a thousand.
MISS = 1e-3


def real_data(name):
    """The path of a real data set; skips the test where the data sets are absent."""
    path = REAL_DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not distributed with covhyp")
    return path


def count_rejections(pvalue, replications, seed=0, alpha=0.05):
    """Call `pvalue(rng)` on independent streams and count the results at or under alpha."""
    return sum(pvalue(rng) <= alpha for rng in np.random.default_rng(seed).spawn(replications))


def assert_rate(count, replications, low, high=None):
    """The count is compatible with a true rate in [low, high] (by default exactly `low`)."""
    least = stats.binom.ppf(MISS / 2, replications, low)
    most = stats.binom.isf(MISS / 2, replications, low if high is None else high)
    assert least <= count <= most, f"{count} of {replications} is outside [{least}, {most}]"
