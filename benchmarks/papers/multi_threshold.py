"""Chen, Guo and Qiu (2023), tables 1 and 2."""

from benchmarks.defaults.support import errors
from benchmarks.harness import percent, rejected
from covhyp import AdaptiveCovarianceTest, MultiThresholdTest, SrivastavaYanagiharaTest
from covhyp.datasets import make_covariance_change, make_mixed_signals

# (distribution, design, n, p): the paper's sizes for SY, LC, CLX, MTT and MTT-BT.
TABLE_1 = {
    ("normal", "autoregressive", 60, 175): (4.8, 5.8, 5.4, 8.8, 5.8),
    ("gamma", "blocks", 60, 175): (7.0, 5.6, 4.8, 6.6, 4.6),
}

# (n, p, beta): the paper's P(FDP > 0.1), FDR and power for each procedure.
TABLE_2 = {
    (150, 100, 0.5): [(4.2, 3.8, 95.6), (0, 0.6, 80.4), (0, 0.8, 84.0), (0, 0.6, 87.6)],
    (150, 100, 0.6): [(6.4, 3.0, 91.0), (0.6, 1.4, 75.2), (0.6, 1.6, 79.4), (0, 0.8, 80.6)],
    (200, 200, 0.6): [(4.2, 4.4, 96.0), (0, 0.6, 79.6), (0, 0.8, 82.6), (0, 0.6, 86.8)],
}
PROCEDURES = {"SDA-MTT": "step-down", "SR-FWER": "fwer", "SR": "threshold", "SDA-Max": "fdp"}


def table_1(options):
    """Size in percent: 400 replications; MTT-BT with 99 resamples."""
    for (distribution, design, n, p), printed in TABLE_1.items():
        name = f"{distribution}, {design}, n = {n}, p = {p}"
        model = {"design": design, "distribution": distribution, "strength": 0}

        def trial(rng, n=n, p=p, model=model):
            data = make_covariance_change((n, n), p, random_state=rng, **model)
            samples = data.X, data.Y
            limit = {"calibration": "asymptotic", "support": None}
            limits = AdaptiveCovarianceTest(**limit).fit(*samples).components_.pvalue
            bootstrap = MultiThresholdTest(
                calibration="bootstrap", n_resamples=99, support=None, random_state=rng
            )
            return {
                "SY": SrivastavaYanagiharaTest(**limit).fit(*samples).pvalue_,
                "LC": limits["frobenius"],
                "CLX": limits["max"],
                "MTT": limits["threshold"],
                "MTT-BT": bootstrap.fit(*samples).pvalue_,
            }

        results = options.replicate(name, trial, 400)
        for test, figure in zip(results, printed, strict=True):
            yield {"setting": name, "test": test, "paper": figure, "ours": rejected(results[test])}


def table_2(options):
    """Support recovery in percent, paper / ours: 200 replications; SDA-MTT with 99 resamples."""
    for (n, p, sparsity), printed in TABLE_2.items():
        name = f"n = {n}, p = {p}, beta = {sparsity}"

        def trial(rng, n=n, p=p, sparsity=sparsity):
            data = make_mixed_signals((n, n), p, sparsity=sparsity, random_state=rng)
            limit = MultiThresholdTest(calibration="asymptotic").fit(data.X, data.Y)
            bootstrap = MultiThresholdTest(
                calibration="bootstrap", n_resamples=99, random_state=rng
            )
            row = errors(bootstrap.fit(data.X, data.Y), data.support, "step-down")
            for rule in ("fwer", "threshold", "fdp"):
                row |= errors(limit, data.support, rule)
            return row

        results = options.replicate(name, trial, 200)
        for (procedure, rule), figures in zip(PROCEDURES.items(), printed, strict=True):
            yield {"setting": name, "procedure": procedure} | {
                measure: f"{figure} / {percent(results[f'{rule}/{measure}'])}"
                for measure, figure in zip(("P(FDP > 0.1)", "FDR", "power"), figures, strict=True)
            }


TABLES = [table_1, table_2]
