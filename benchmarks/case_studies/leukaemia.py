"""Differential co-expression between two classes of leukaemia, with age and sex removed."""

from dataclasses import replace

from sklearn.pipeline import make_pipeline

from benchmarks import real_data
from benchmarks.case_studies._common import Settings, Tables, main, result_row, rows_of
from covhyp import AdaptiveCovarianceTest, CorrelationEqualityTest, MultiThresholdTest
from covhyp.preprocessing import Residualizer

CLASSES, COVARIATES, N_PROBES = ["BCR/ABL", "NEG"], ["age", "sex"], 1000


def study(settings: Settings) -> Tables:
    genes, patients = real_data.leukaemia(settings.data, N_PROBES)
    patients = patients[patients["group"].isin(CLASSES)].dropna(subset=COVARIATES)
    table, y = patients[COVARIATES].join(genes), patients["group"]
    residualizer = Residualizer(COVARIATES).set_output(transform="pandas")
    versions = {"nothing": table[genes.columns], "age, sex": residualizer.fit_transform(table, y)}

    tests = {
        "covariance": AdaptiveCovarianceTest(**settings.resampling),
        "covariance, limit": MultiThresholdTest(calibration="asymptotic"),
        "correlation": CorrelationEqualityTest(**settings.resampling),
    }
    yield (
        "tests",
        [
            {"removed": removed} | result_row(name, test.fit(X, y))
            for removed, X in versions.items()
            for name, test in tests.items()
        ],
    )
    strongest = tests["correlation"].get_edges("fdr", alpha=0.25).head(5)
    yield "pairs", rows_of(strongest.drop(columns=["difference", "pvalue", "change", "i", "j"]))

    quick = {"n_resamples": 19, "support": None}
    checked = {
        "covariance": AdaptiveCovarianceTest(**quick),
        "covariance, limit": MultiThresholdTest(calibration="asymptotic", support=None),
        "correlation": CorrelationEqualityTest(**quick),
    }
    fewer = table[[*COVARIATES, *genes.columns[::8]]]
    # These fits are quick, and 200 splits cannot tell a size of 5% from one of 8%.
    longer = replace(settings, n_splits=10 * settings.n_splits)
    yield (
        "checks",
        [
            longer.size_row(name, make_pipeline(residualizer, test), fewer, y)
            for name, test in checked.items()
        ],
    )


if __name__ == "__main__":
    main("leukaemia", __doc__, study)
