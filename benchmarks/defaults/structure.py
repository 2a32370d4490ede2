"""Size and power of the structure tests' defaults, beside the papers' calibrations."""

from functools import partial

import numpy as np
from scipy import linalg

from benchmarks.harness import percent, rejected
from benchmarks.real_data import leukaemia, returns
from covhyp import CovarianceStructureTest, PrecisionStructureTest, select_bandwidth
from covhyp.datasets._draw import innovations, symmetric_root
from covhyp.structures import (
    Banded,
    BlockDiagonal,
    CompoundSymmetry,
    Diagonal,
    Exponential,
    Fixed,
    Matern,
    Spherical,
)

P = 60
LAGS = linalg.toeplitz(np.arange(P))
QUICK = {"n_resamples": 99, "support": None}


def _simulated(covariance, n, distribution="normal"):
    root = symmetric_root(covariance)
    return lambda rng: innovations(rng, (n, len(root)), distribution) @ root


def _shuffled_blocks(data, n, p, n_blocks, rng):
    """Real columns in blocks, each on its own random rows: the blocks are independent."""
    blocks = np.split(rng.choice(data.shape[1], p, replace=False), n_blocks)
    return np.hstack([data[np.ix_(rng.choice(len(data), n, replace=False), b)] for b in blocks])


def _rates(options, name, draw, structure, times, printed=True):
    def trial(rng):
        X = draw(rng)
        test = CovarianceStructureTest(structure, random_state=rng, **QUICK).fit(X)
        pvalues = {"default": test.pvalue_, **test.components_["pvalue"]}
        if printed:
            for statistic in ("threshold", "max"):
                test.set_params(statistic=statistic, calibration="asymptotic")
                pvalues[f"{statistic}, limit"] = test.fit(X).pvalue_
        return pvalues

    runs = options.replicate(name, trial, times)
    return {"data": name} | {column: rejected(runs[column]) for column in runs}


def real_size(options):
    """Size on real data whose blocks of columns are made independent by shuffling."""
    stocks, genes = returns(options.data).to_numpy(), leukaemia(options.data)[0].to_numpy()
    for name, data, n, p, n_blocks in [
        ("returns", stocks, 60, 60, 2),
        ("returns", stocks, 120, 100, 5),
        ("returns", stocks, 60, 60, 60),
        ("genes", genes, 40, 60, 2),
        ("genes", genes, 90, 100, 5),
        ("genes", genes, 90, 60, 60),
    ]:
        structure = BlockDiagonal(np.arange(p) // (p // n_blocks))
        draw = partial(_shuffled_blocks, data, n, p, n_blocks)
        yield _rates(options, f"{name}, n = {n}, p = {p}, {n_blocks} blocks", draw, structure, 600)


def simulated_size(options):
    """Size at n = p = 60."""
    autoregressive, exchangeable = 0.6**LAGS, np.where(LAGS == 0, 1.0, 0.5)
    for name, covariance, distribution, structure in [
        ("Diagonal", np.eye(P), "multivariate-t8", Diagonal()),
        ("Banded(1)", np.eye(P) + 0.45 * (LAGS == 1), "gamma", Banded(1)),
        ("Spherical", np.eye(P), "t5", Spherical()),
        ("Fixed, AR(0.6)", autoregressive, "gamma", Fixed(autoregressive)),
        ("Fixed, all 0.5", exchangeable, "normal", Fixed(exchangeable)),
        ("CompoundSymmetry, 0.5", exchangeable, "gamma", CompoundSymmetry()),
        ("Exponential", autoregressive, "t5", Exponential()),
        ("Matern", autoregressive, "normal", Matern()),
    ]:
        draw, times = _simulated(covariance, 60, distribution), 150 if name == "Matern" else 400
        yield _rates(options, f"{name}; {distribution}", draw, structure, times)


def given_values(options):
    """Size of Fixed on 100 days of 60 stocks, drawn from a period whose matrix is the null."""
    stocks = returns(options.data).iloc[:, :P]
    for period, days in {"2015-2019": stocks[:"2019"], "2015-2020": stocks}.items():
        data = days.to_numpy()
        structure = Fixed(np.cov(data.T, ddof=0))

        def draw(rng, data=data):
            return data[rng.integers(len(data), size=100)]

        yield _rates(options, f"returns, {period}", draw, structure, 300, printed=False)


def power(options):
    """Power against a diagonal matrix at n = p = 60, Gaussian data."""
    pairs = np.arange(P) // 2
    paired = (pairs[:, None] == pairs) & (LAGS > 0)
    for name, departure in [
        ("every pair 0.035", 0.035 * (LAGS > 0)),
        ("12 pairs 0.35", 0.35 * (paired & (pairs < 12))),
        ("one pair 0.6", 0.6 * (paired & (pairs < 1))),
    ]:
        draw = _simulated(np.eye(P) + departure, 60)
        yield _rates(options, name, draw, Diagonal(), 200, printed=False)


def support(options):
    """Error rates of the support outside Banded(1): 20 pairs of 0.4 at lag 30, n = 100, p = 60."""
    planted = (LAGS == 30) & (np.minimum.outer(range(P), range(P)) < 20)
    for distribution in ("normal", "gamma", "t5"):
        draw = _simulated(np.eye(P) + 0.25 * (LAGS == 1) + 0.4 * planted, 100, distribution)

        def trial(rng, draw=draw):
            test = CovarianceStructureTest(Banded(1), "max", n_resamples=99, random_state=rng)
            found = test.fit(draw(rng)).support_
            return {
                "false discovery rate": (found & ~planted).sum() / max(found.sum(), 1),
                "pairs found": found[planted].mean(),
                "family-wise error rate": (test.get_support("fwer") & ~planted).any(),
            }

        runs = options.replicate(f"support {distribution}", trial, 200)
        yield {"innovations": distribution} | {column: percent(runs[column]) for column in runs}


def bandwidth(options):
    """The band chosen for an equally weighted moving average of order 3, p = 60."""
    for n in (30, 100):
        draw = _simulated(np.maximum(1 - LAGS / 4, 0), n)

        def trial(rng, draw=draw):
            test = CovarianceStructureTest(random_state=rng, **QUICK)
            return {"k": select_bandwidth(draw(rng), test).bandwidth}

        k = options.replicate(f"bandwidth {n}", trial, 150)["k"]
        yield {
            "n": n,
            "narrower": percent(k < 3),
            "right": percent(k == 3),
            "wider": percent(k > 3),
        }


def precision(options):
    """The precision test, with 39 resamples: AR(0.6) is null for Banded(1), AR(0.3) not for 0."""
    stocks = returns(options.data).to_numpy()
    for n, p in [(100, 30), (200, 10), (500, 30)]:
        lags = LAGS[:p, :p]
        cases = [
            (f"size, AR(0.6), {kind}", _simulated(0.6**lags, n, kind), Banded(1), times)
            for kind, times in [("normal", 1000), ("gamma", 1000), ("multivariate-t8", 1000)]
        ]
        halves = BlockDiagonal(np.arange(p) < p // 2)
        cases += [
            ("size, returns, 2 blocks", partial(_shuffled_blocks, stocks, n, p, 2), halves, 300),
            ("power, AR(0.3)", _simulated(0.3**lags, n), Diagonal(), 100),
            ("power, AR(0.1)", _simulated(0.1**lags, n), Diagonal(), 100),
        ]
        for name, draw, structure, times in cases:

            def trial(rng, draw=draw, structure=structure):
                test = PrecisionStructureTest(
                    structure, n_resamples=39, support=None, random_state=rng
                )
                X = draw(rng)
                default = test.fit(X).pvalue_
                halved = test.set_params(calibration="half-sampling").fit(X).pvalue_
                return {"default": default, "half-sampling": halved}

            runs = options.replicate(f"{name} {n} {p}", trial, times)
            yield {"n": n, "p": p, "case": name} | {key: rejected(runs[key]) for key in runs}


TABLES = [real_size, simulated_size, given_values, power, support, bandwidth, precision]
