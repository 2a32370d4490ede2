import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import toeplitz

from covhyp import CalibrationWarning, DataWarning, SeparabilityTest
from covhyp.datasets import make_separable
from tests.helpers import assert_rate, count_rejections


def separable(rng, n, p, q, distribution="normal"):
    A, B = (toeplitz(0.7 ** np.arange(size)) for size in (p, q))
    return make_separable(n, A, B, distribution=distribution, random_state=rng)


def test_printed_statistic_from_the_full_covariance():
    X = separable(0, 40, 4, 5)
    C = np.cov(X.reshape(40, -1).T, bias=True).reshape(4, 5, 4, 5)
    root = np.sqrt(np.einsum("ilil", C))
    lam, U = np.linalg.eigh(np.einsum("iljl", C) / root)
    gam, V = np.linalg.eigh(np.einsum("ilim", C) / root)
    chosen = list(product([-1, -2], [-1, -2, -3]))

    def factor(x, a, b):
        spread = (a == b) * x.sum() ** 2 + x @ x - (x[a] + x[b]) * x.sum()
        return np.sqrt(2) * x[a] * x[b] * spread / x.sum() ** 2

    T = np.array([np.var(U[:, r] @ X @ V[:, s]) - lam[r] * gam[s] for r, s in chosen])
    S = [[factor(lam, r, a) * factor(gam, s, b) for a, b in chosen] for r, s in chosen]
    test = SeparabilityTest(n_components=(2, 3), correction=False, calibration="asymptotic").fit(X)
    assert test.statistic_ == pytest.approx(40 * T @ np.linalg.solve(S, T))
    assert test.pvalue_ == pytest.approx(stats.chi2.sf(test.statistic_, 6))
    assert_allclose(test.departures_.ravel(), T / [lam[r] * gam[s] for r, s in chosen])


@given(seed=st.integers(0, 10_000))
def test_invariances(seed):
    rng = np.random.default_rng(seed)
    X = separable(rng, 20, 4, 6)
    left, right = (stats.ortho_group.rvs(size, random_state=rng) for size in (4, 6))
    changed = 1e-8 * (left @ rng.permutation(X) @ right + 1e3).mT
    test = SeparabilityTest(n_resamples=19)
    assert test.fit(changed).statistic_ == pytest.approx(test.fit(X).statistic_, rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "distribution"), [((30, 20, 30), "normal"), ((60, 5, 6), "multivariate-t6")]
)
def test_size(shape, distribution):
    def pvalue(rng):
        X = separable(rng, *shape, distribution)
        return SeparabilityTest(n_resamples=39, random_state=rng).fit(X).pvalue_

    assert_rate(count_rejections(pvalue, 200), 200, 0.02, 0.05)


def test_power_against_added_white_noise():
    def pvalue(rng):
        X = separable(rng, 60, 7, 10) + rng.normal(size=(60, 7, 10))
        return SeparabilityTest(n_resamples=39, random_state=rng).fit(X).pvalue_

    assert_rate(count_rejections(pvalue, 40), 40, 0.9, 1)


def test_repeated_trials_need_their_subjects():
    def pvalue(rng, groups):
        X = np.repeat(separable(rng, 30, 4, 4), 4, axis=0)
        return SeparabilityTest(n_resamples=39, random_state=rng).fit(X, groups=groups).pvalue_

    subjects = np.arange(120) // 4
    assert_rate(count_rejections(lambda rng: pvalue(rng, subjects), 100), 100, 0.02, 0.07)
    with pytest.warns(CalibrationWarning, match="autocorrelated"):
        assert_rate(count_rejections(lambda rng: pvalue(rng, None), 30), 30, 0.4, 1)


def test_memory_is_a_few_copies_of_the_data():
    X = np.random.default_rng(0).normal(size=(10, 150, 200))
    tracemalloc.start()
    SeparabilityTest(n_resamples=19).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * X.nbytes  # the full covariance matrix would be 3,000 copies


def test_limit_warns_of_heavy_tails():
    with pytest.warns(CalibrationWarning, match="Gaussian"):
        SeparabilityTest(calibration="asymptotic").fit(separable(0, 100, 5, 6, "multivariate-t4"))


def test_components_are_capped_by_the_rank():
    X = separable(0, 30, 3, 6)
    assert SeparabilityTest(n_components=4, n_resamples=19).fit(X).departures_.shape == (2, 4)
    for degenerate in (X[:, :, :1], X[:, [0, 0]], np.ones_like(X)):
        with pytest.raises(ValueError, match="2 independent rows"):
            SeparabilityTest().fit(degenerate)


def test_entries_from_the_full_covariance():
    X = separable(0, 40, 4, 5) ** 3
    X -= X.mean(axis=0)
    values, vectors = np.linalg.eigh(np.einsum("nil,nim->lm", X, X))
    values /= values.sum()
    y, own = X @ vectors[:, -1] / np.sqrt(values[-1]), X @ X.mT
    A = own.mean(axis=0)
    sums, variances, normal = np.zeros((3, 4, 4))
    for i, j in product(range(4), repeat=2):
        # Each term is a quadratic form, whose Gaussian variance is 2 tr((M C)^2).
        pair = (np.outer(np.eye(4)[i], np.eye(4)[j]) + np.outer(np.eye(4)[j], np.eye(4)[i])) / 2
        pair -= A[i, j] / np.trace(A) * np.eye(4)
        terms = [y[k] @ pair @ y[k] - np.sum(pair * own[k]) for k in range(40)]
        form = np.kron(pair, np.outer(vectors[:, -1], vectors[:, -1]) / values[-1] - np.eye(5))
        form = form @ np.kron(A, vectors * values @ vectors.T)
        sums[i, j], variances[i, j] = np.sum(terms), np.sum(np.square(terms))
        normal[i, j] = 40 * 2 * np.trace(form @ form)
    z = sums / np.sqrt(np.maximum(variances, max(np.mean(variances / normal), 1) * normal))
    edges = SeparabilityTest(correction=False, n_resamples=19).fit(X).get_edges("threshold", tau=0)
    assert len(edges) == 10
    assert_allclose(edges["z"], z[edges["i"], edges["j"]])
    assert_allclose(edges["null"], A[edges["i"], edges["j"]] / 5)


def with_a_shared_level(rng):
    X = separable(rng, 100, 12, 10)
    X[:, [2, 9]] += rng.normal(size=(100, 1, 1))
    return X


def test_the_support_names_the_rows_that_share_a_level():
    rng = np.random.default_rng(0)
    X, names = with_a_shared_level(rng), list("abcdefghijkl")
    test = SeparabilityTest(n_components=(2, 3), row_names=names, random_state=0).fit(X)
    assert test.edges_.loc[0, ["feature_1", "feature_2"]].tolist() == ["c", "j"]
    assert test.support_.shape == (12, 12)
    assert test.score(with_a_shared_level(rng)) > 0 > test.score(separable(rng, 100, 12, 10))

    turned = SeparabilityTest(n_components=(3, 2), axis="columns", random_state=0).fit(X.mT)
    np.testing.assert_array_equal(turned.support_, test.support_)
    assert_allclose(turned.departures_, test.departures_.T)
    for options in ({"axis": "columns"}, {"support": None}):
        other = SeparabilityTest(n_components=(2, 3), random_state=0, **options).fit(X)
        assert other.pvalue_ == test.pvalue_


@pytest.mark.parametrize("distribution", ["normal", "multivariate-t6"])
def test_the_support_is_empty_under_the_null(distribution):
    def least(rng):
        test = SeparabilityTest(n_resamples=39, random_state=rng)
        edges = test.fit(separable(rng, 40, 10, 6, distribution)).edges_
        return min(edges["pvalue_adjusted"], default=1.0)

    assert_rate(count_rejections(least, 150), 150, 0.01, 0.05)


def test_a_constant_row_is_left_out_of_the_support():
    X = separable(0, 30, 5, 6)
    X[:, 3] = 7
    with pytest.warns(DataWarning, match="constant: 'x3'"):
        test = SeparabilityTest(n_resamples=19).fit(X)
    assert len(test.get_edges("threshold", tau=0)) == 10
