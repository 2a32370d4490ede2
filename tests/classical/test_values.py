"""The statistics against other packages, and against their formulas written out."""

import json
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import covhyp
from tests.helpers import PEERS

pytestmark = pytest.mark.filterwarnings("ignore::covhyp.CalibrationWarning")

VALUES = json.loads((PEERS / "values.json").read_text())
PEER_TESTS = {
    "bartlett_identity_correlation": (covhyp.BartlettTest, {}),
    "box_m": (covhyp.BoxMTest, {}),
    "box_m_F": (covhyp.BoxMTest, {"statistic": "f"}),
    "czz_2010_identity": (covhyp.IdentityTest, {}),
    "czz_2010_sphericity": (covhyp.SphericityTest, {}),
    "jennrich_1970": (covhyp.JennrichTest, {}),
    "ledoit_wolf_2002_identity": (covhyp.IdentityTest, {"statistic": "ledoit-wolf"}),
    "mauchly": (covhyp.MauchlyTest, {}),
    "pe_cauchy": (covhyp.CombinedCovarianceTest, {"statistic": "cauchy"}),
    "pe_fisher": (covhyp.CombinedCovarianceTest, {}),
    "schott_2007": (covhyp.SchottTest, {}),
    "srivastava_yanagihara_2010": (covhyp.SrivastavaYanagiharaTest, {}),
}


def by_limit(cls, *samples, **options):
    data = covhyp.stack_samples(*samples) if len(samples) > 1 else samples
    return cls(calibration="asymptotic", **options).fit(*data)


def three_groups(p=4, sizes=(12, 17, 25)):
    rng = np.random.default_rng(0)
    return [rng.gamma(2, size=(n, p)) @ rng.normal(size=(p, p)) for n in sizes]


@pytest.mark.parametrize("name", PEER_TESTS)
def test_equals_the_peer(name):
    cls, options = PEER_TESTS[name]
    X, Y = (pd.read_csv(PEERS / f"a_{letter}.csv") for letter in "xy")
    data = (X, Y) if cls._compares_groups else (X,)
    test = by_limit(cls, *data, **options)
    assert test.statistic_ == pytest.approx(VALUES[name]["statistic"], rel=1e-8)
    if VALUES[name]["pvalue"] is None:
        assert 0 < test.pvalue_ < 1e-16
    else:
        assert test.pvalue_ == pytest.approx(VALUES[name]["pvalue"], rel=1e-8, abs=0)
    resampled = cls(n_resamples=19, **options).fit(*data)
    assert resampled.statistic_ == pytest.approx(test.statistic_, rel=1e-12)


def test_box_m_of_three_groups():
    groups, p = three_groups(), 4
    m = np.array([len(x) - 1 for x in groups])
    covariances = [np.cov(x.T) for x in groups]
    pooled = np.average(covariances, axis=0, weights=m)
    M = m @ np.log(np.linalg.det(pooled) / np.linalg.det(covariances))
    first = (sum(1 / m) - 1 / m.sum()) * (2 * p**2 + 3 * p - 1) / (12 * (p + 1))
    test = by_limit(covhyp.BoxMTest, *groups)
    assert test.statistic_ == pytest.approx(M * (1 - first))
    assert test.pvalue_ == pytest.approx(stats.chi2.sf(M * (1 - first), 20), rel=1e-8, abs=0)


def test_box_f_in_its_bounded_form():
    # Only two variables in two groups of like size give A2 < A1^2.
    groups = three_groups(2, (10, 10))
    first, second = (2 / 9 - 1 / 18) * 13 / 18, (2 / 81 - 1 / 324) * 4 / 6
    assert second < first**2
    M = by_limit(covhyp.BoxMTest, *groups).statistic_ / (1 - first)
    f2 = 5 / (first**2 - second)
    F = f2 * M / (3 * (f2 / (1 - first + 2 / f2) - M))
    test = by_limit(covhyp.BoxMTest, *groups, statistic="f")
    assert (test.statistic_, *test.df_) == pytest.approx((F, 3, f2))
    assert test.pvalue_ == pytest.approx(stats.f.sf(F, 3, f2), rel=1e-8, abs=0)


def test_schott_of_three_groups():
    groups = three_groups(30)
    m, S = [len(x) - 1 for x in groups], [np.cov(x.T) for x in groups]
    total = variance = 0
    for g, h in combinations(range(3), 2):
        total += np.sum((S[g] - S[h]) ** 2)
        for i in g, h:
            bias = (m[i] - 2) * np.sum(S[i] ** 2) + m[i] * np.trace(S[i]) ** 2
            total -= bias / ((m[i] + 2) * (m[i] - 1))
        variance += ((m[g] + m[h]) / (m[g] * m[h])) ** 2
    variance += 2 * sum(k**-2.0 for k in m)
    n, pooled = sum(m), np.average(S, axis=0, weights=m)
    a = n**2 / ((n + 2) * (n - 1)) * (np.sum(pooled**2) - np.trace(pooled) ** 2 / n)
    expected = total / (2 * a * np.sqrt(variance))
    assert by_limit(covhyp.SchottTest, *groups).statistic_ == pytest.approx(expected)


@pytest.mark.parametrize("p", [8, 70])
def test_srivastava_yanagihara_of_three_groups(p):
    groups = three_groups(p)
    m = np.array([len(x) - 1 for x in groups])
    scatters, n = [np.cov(x.T) * (len(x) - 1) for x in groups], m.sum()

    def first_two(V, k):
        return np.trace(V) / (k * p), (np.sum(V**2) - np.trace(V) ** 2 / k) / (
            (k - 1) * (k + 2) * p
        )

    V = sum(scatters)
    a1, a2 = first_two(V, n)
    a3 = np.trace(V @ V @ V) / p - 3 * n * (n + 1) * p * a2 * a1 - n * p**2 * a1**3
    a3 /= n * (n**2 + 3 * n + 4)
    a4 = np.trace(V @ V @ V @ V) / p - p * 2 * n * (2 * n**2 + 6 * n + 9) * a1 * a3
    a4 -= p**2 * 2 * n * (3 * n + 2) * a1**2 * a2 + p * n * (2 * n**2 + 5 * n + 7) * a2**2
    a4 = (a4 - n * p**3 * a1**4) / (n * (n**3 + 6 * n**2 + 21 * n + 18))
    xi = 4 / m**2 * (a2**2 / a1**4 + 2 * m / p * (a2**3 / a1**6 - 2 * a2 * a3 / a1**5 + a4 / a1**4))
    gamma = np.array([b / a**2 for a, b in map(first_two, scatters, m)])
    expected = np.sum((gamma - np.average(gamma, weights=1 / xi)) ** 2 / xi)
    test = by_limit(covhyp.SrivastavaYanagiharaTest, *groups)
    assert (test.statistic_, test.df_) == pytest.approx((expected, 2))


def test_jennrich_is_the_wald_statistic_of_the_correlations():
    groups = three_groups()
    n, matrices = [len(x) for x in groups], [np.corrcoef(x.T) for x in groups]
    R, pairs = np.average(matrices, axis=0, weights=n), list(combinations(range(4), 2))

    def covariance(i, j, k, h):  # Pearson and Filon's, for Gaussian data
        squares = R[i, k] ** 2 + R[i, h] ** 2 + R[j, k] ** 2 + R[j, h] ** 2
        return (
            R[i, j] * R[k, h] * squares / 2
            + R[i, k] * R[j, h]
            + R[i, h] * R[j, k]
            - R[i, j] * (R[i, k] * R[i, h] + R[j, k] * R[j, h])
            - R[k, h] * (R[i, k] * R[j, k] + R[i, h] * R[j, h])
        )

    inverse = np.linalg.inv([[covariance(*a, *b) for a in pairs] for b in pairs])
    departures = [np.array([(r - R)[pair] for pair in pairs]) for r in matrices]
    expected = sum(size * d @ inverse @ d for size, d in zip(n, departures, strict=True))
    test = by_limit(covhyp.JennrichTest, *groups)
    assert (test.statistic_, test.df_) == pytest.approx((expected, 12))


@pytest.mark.parametrize("k", [0, 1, 3])
def test_bandedness_against_the_fourfold_sum(k):
    X = three_groups(6, (7,))[0]
    a, b, c, d = X[np.array(list(permutations(range(7), 4))).T]
    squares = np.einsum("ni,nj,ni,nj->ij", a - b, a - b, c - d, c - d) / (4 * len(a))
    inside = np.abs(np.subtract.outer(range(6), range(6))) <= k
    expected = 7 * squares[~inside].sum() / (2 * squares[inside].sum())
    test = by_limit(covhyp.BandednessTest, X, k=k)
    assert (test.statistic_, test.pvalue_) == pytest.approx((expected, stats.norm.sf(expected)))


@pytest.mark.parametrize("statistic", ["fisher", "cauchy"])
def test_a_combination_survives_underflow(statistic):
    X, Y = np.random.default_rng(0).normal(size=(2, 4000, 20))
    test = by_limit(covhyp.CombinedCovarianceTest, X, 50 * np.sign(Y), statistic=statistic)
    assert np.isfinite(test.statistic_)
    assert 0 < test.pvalue_ < 1e-300


def test_determinants_do_not_overflow():
    X, Y = np.random.default_rng(0).normal(size=(2, 400, 150))
    for cls, data in (covhyp.BoxMTest, (X, Y)), (covhyp.MauchlyTest, (X,)):
        plain, scaled = (by_limit(cls, *(x * f for x in data), support=None) for f in (1, 1e30))
        assert scaled.statistic_ == pytest.approx(plain.statistic_)
