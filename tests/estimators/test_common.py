"""What every estimator in covhyp.covariance must do."""

from sklearn.utils.estimator_checks import parametrize_with_checks

from covhyp.covariance import SparseCovariance


@parametrize_with_checks([SparseCovariance()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
