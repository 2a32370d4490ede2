"""Seeded simulations: limits on Gaussian data, defaults on heavy tails, and power."""

from functools import partial

import numpy as np
import pytest

import covhyp
from tests.helpers import assert_rate, count_rejections

pytestmark = pytest.mark.filterwarnings("ignore::covhyp.CalibrationWarning")

FEW_VARIABLES = [covhyp.BoxMTest, covhyp.JennrichTest, covhyp.BartlettTest, covhyp.MauchlyTest]
MANY_VARIABLES = [
    covhyp.SchottTest,
    covhyp.SrivastavaYanagiharaTest,
    covhyp.CombinedCovarianceTest,
    partial(covhyp.CombinedCovarianceTest, "cauchy"),
    covhyp.SphericityTest,
    covhyp.IdentityTest,
    partial(covhyp.IdentityTest, "ledoit-wolf"),
    partial(covhyp.BandednessTest, 1),
]
CASES = [(cls, 4) for cls in FEW_VARIABLES] + [(cls, 20) for cls in MANY_VARIABLES]


def rejections(cls, draw, times, **options):
    def pvalue(rng):
        test = cls(support=None, n_resamples=19, random_state=rng, **options)
        X = draw(rng)
        return (test.fit(X[:50], X[50:]) if test._compares_groups else test.fit(X[:50])).pvalue_

    return count_rejections(pvalue, times)


def multivariate_t(rng, p):
    return rng.normal(size=(130, p)) * np.sqrt(4 / rng.chisquare(6, size=(130, 1)))


@pytest.mark.parametrize(("cls", "p"), [*CASES, (partial(covhyp.BoxMTest, "f"), 4)])
def test_the_limit_on_gaussian_data(cls, p):
    count = rejections(cls, lambda rng: rng.normal(size=(100, p)), 250, calibration="asymptotic")
    # With 20 variables the statistics are still skewed, which a normal limit ignores.
    assert_rate(count, 250, 0.05, 0.05 if p == 4 else 0.07)


@pytest.mark.parametrize(("cls", "p"), CASES)
def test_the_default_on_heavy_tails(cls, p):
    assert_rate(rejections(cls, partial(multivariate_t, p=p), 200), 200, 0.05)


@pytest.mark.parametrize("cls", [covhyp.SchottTest, covhyp.SrivastavaYanagiharaTest])
def test_a_difference_in_tails_is_not_a_difference_in_covariance(cls):
    def draw(rng):
        return np.r_[multivariate_t(rng, 40)[:50], rng.normal(size=(50, 40))]

    assert_rate(rejections(cls, draw, 200), 200, 0.05)


@pytest.mark.parametrize("cls", FEW_VARIABLES)
def test_the_limit_fails_on_heavy_tails(cls):
    count = rejections(cls, partial(multivariate_t, p=10), 40, calibration="asymptotic")
    assert_rate(count, 40, 0.5, 1)


@pytest.mark.parametrize("cls", [covhyp.BartlettTest, covhyp.MauchlyTest])
def test_the_bootstrap_with_nearly_as_many_variables_as_rows(cls):
    count = rejections(cls, lambda rng: rng.normal(size=(12, 11)), 200, calibration="bootstrap")
    assert_rate(count, 200, 0.05)


@pytest.mark.parametrize(("cls", "p"), CASES)
def test_power(cls, p):
    def draw(rng):
        X = rng.normal(size=(100, p))
        X[:50] += 1.5 * rng.normal(size=(50, 1))
        return X

    assert_rate(rejections(cls, draw, 20), 20, 0.9, 1)


@pytest.mark.parametrize("cls", [covhyp.SchottTest, covhyp.SrivastavaYanagiharaTest])
def test_few_clusters_and_many_variables(cls):
    subjects = np.arange(60) // 3

    def pvalue(rng):
        X = rng.normal(size=(20, 500))[subjects] + rng.normal(size=(60, 500))
        test = cls(n_resamples=19, support=None, random_state=rng)
        return test.fit(X[:30], X[30:], groups=subjects).pvalue_

    assert_rate(count_rejections(pvalue, 80), 80, 0.05)
