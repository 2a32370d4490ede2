"""The default test on whole real data sets, each in a process of its own (Linux)."""

from benchmarks.speed._process import measure

_RETURNS = """
from benchmarks.real_data import returns
days = returns(Path({data!r}))
X, Y = days.loc["2019"], days.loc["2020-04":]
"""
_GENES = """
from benchmarks.real_data import leukaemia
genes, patients = leukaemia(Path({data!r}), {count})
X, Y = (genes[patients["group"] == group] for group in ("BCR/ABL", "NEG"))
"""


def _row(options, name, setup, n_jobs, count=0):
    # The harness skips a table whose data are missing.
    (options.data / "all_leukemia.csv.gz").stat()
    test = f"AdaptiveCovarianceTest(random_state=0, n_jobs={n_jobs})"
    run = measure(setup.format(data=str(options.data), count=count), test)
    return {
        "data": name,
        "jobs": n_jobs,
        "p-value": run["pvalue"],
        "pairs": f"{run['pairs']:,}",
        "seconds": f"{run['wall']:.0f}",
        "peak MB": f"{run['peak'] / 1e6:.0f}",
    }


def usual(options):
    """Default settings, 999 permutations; wall time of the fit on an otherwise idle machine."""
    yield _row(options, "471 stocks, 2019 against April 2020 onward", _RETURNS, 1)
    yield _row(options, "2,000 probes, BCR/ABL against NEG", _GENES, 1, 2000)


def transcriptome(options):
    """The same on every probe: 79,701,625 pairs."""
    yield _row(options, "12,625 probes, BCR/ABL against NEG", _GENES, 2, 12_625)


TABLES = [usual, transcriptome]
