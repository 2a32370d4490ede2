"""Connectivity between EEG channels in alcoholic and control subjects."""

import numpy as np

from benchmarks.case_studies._common import Settings, Tables, main, result_row, rows_of
from covhyp import MatrixCorrelationTest, MatrixDiagonalTest, SeparabilityTest


def study(settings: Settings) -> Tables:
    with np.load(settings.data / "eeg_alcoholism_subjects.npz") as file:
        X, group = file["X"], file["group"]  # subjects x channels x time
    alcoholic, options = X[group == "alcoholic"], settings.resampling

    assumptions = {
        "times are uncorrelated": MatrixDiagonalTest(axis="columns", **options),
        "channels are uncorrelated": MatrixDiagonalTest(axis="rows", **options),
        "the covariance is separable": SeparabilityTest(**options),
    }
    yield "assumptions", [result_row(name, t.fit(alcoholic)) for name, t in assumptions.items()]

    printed = {"calibration": "asymptotic", "correction": False}
    tests = {
        "maximum": MatrixCorrelationTest(**options),
        "adaptive": MatrixCorrelationTest(statistic="adaptive", **options),
        "maximum, as printed": MatrixCorrelationTest(**printed),
    }
    yield "subjects", [result_row(name, test.fit(X, group)) for name, test in tests.items()]

    checked = {
        "maximum": MatrixCorrelationTest(n_resamples=19, support=None),
        "maximum, as printed": MatrixCorrelationTest(support=None, **printed),
    }
    yield "checks", [settings.size_row(name, test, X, group) for name, test in checked.items()]

    with np.load(settings.data / "eeg_alcoholism_trials.npz") as file:
        trials, group, subject = file["X"], file["group"], file["subject"]
        channels = file["channel"]
    # Means of four samples, as in the other file.
    trials = trials.reshape(*trials.shape[:2], -1, 4).mean(axis=3)
    by_trial = MatrixCorrelationTest(row_names=channels, **options).fit(trials, group)
    by_subject = MatrixCorrelationTest(row_names=channels, **options)
    by_subject.fit(trials, group, groups=subject)
    sizes = [
        settings.size_row("", checked["maximum"], trials, group, **{keyword: subject})
        for keyword in ("blocks", "groups")
    ]
    results = [result_row("trials as independent", by_trial), result_row("`groups=`", by_subject)]
    yield (
        "trials",
        [
            result | {key: size[key] for key in ("size", "95% interval")}
            for result, size in zip(results, sizes, strict=True)
        ],
    )
    strongest = by_subject.get_edges("threshold", tau=1).head(3)
    yield "pairs", rows_of(strongest.drop(columns=["difference", "pvalue", "change", "i", "j"]))


if __name__ == "__main__":
    main("eeg", __doc__, study)
