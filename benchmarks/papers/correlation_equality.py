"""Zheng, Cheng, Guo and Zhu (2019), Test for high-dimensional correlation matrices."""

from itertools import zip_longest

from benchmarks.harness import rejected
from covhyp import CorrelationEqualityTest, CorrelationStructureTest
from covhyp.datasets import make_correlation_groups, make_correlation_structure

LIMIT = {"calibration": "asymptotic", "support": None}
REPLICATIONS = 1000


def _compare(options, name, trial, published):
    found = options.replicate(name, trial, REPLICATIONS)
    row = {}
    for column, figure in zip_longest(found, published):
        if figure is not None:
            row[f"{column}, paper"] = figure
        row[column] = rejected(found[column])
    return row


def one_sample(options):
    """Table 1 at n = p = 100: percent rejected. Model 1.1 is the null."""
    cells = [
        ("1.1", 0.0, "normal", (4.75, 3.25)),
        ("1.1", 0.5, "normal", (5.25, 4.8)),
        ("1.1", 0.5, "gamma", (6.0, 4.45)),
        ("1.2", 1.0, "normal", (59.4, 49.8)),
        ("1.2", 1.0, "gamma", (58.1, 49.6)),
        ("1.2", 0.0, "normal", (79.0, 84.4)),
        ("1.3", 0.09, "normal", (44.1, 53.4)),
    ]
    for model, effect, kind, published in cells:

        def trial(rng, model=model, effect=effect, kind=kind):
            data = make_correlation_structure(
                model,
                alternative=model != "1.1",
                effect=effect,
                distribution=kind,
                random_state=rng,
            )
            return {
                title: CorrelationStructureTest(data.structure, name, **LIMIT).fit(data.X).pvalue_
                for title, name in (("FDS", "fds"), ("MAX", "fds-max"))
            }

        row = {"model": model, "effect": effect, "data": kind}
        yield row | _compare(options, f"zheng {row}", trial, published)


def two_samples(options):
    """Table 2 at n = (100, 100), p = 100: percent rejected. Model 2.1 is the null."""
    cells = [
        ("2.1", 0.0, "normal", (6.0, 5.15, 5.1)),
        ("2.1", 0.5, "normal", (6.75, 5.75, 5.45)),
        ("2.1", 0.5, "gamma", (4.2, 4.15, 4.4)),
        ("2.2", 0.05, "normal", (83.6, 78.8, 10.4)),
        ("2.2", 0.05, "gamma", (82.8, 77.6, 9.8)),
        ("2.3", 0.08, "normal", (86.8, 90.6, 93.2)),
    ]
    tests = {
        "FDS": CorrelationEqualityTest("fds", **LIMIT),
        "MAX": CorrelationEqualityTest("fds-max", **LIMIT),
        "maximum": CorrelationEqualityTest("max", **LIMIT),
    }
    printed = CorrelationEqualityTest("max", variance="sample", **LIMIT)
    for model, effect, kind, published in cells:

        def trial(rng, model=model, effect=effect, kind=kind):
            data = make_correlation_groups(
                model, effect=effect, distribution=kind, random_state=rng
            )
            chosen = tests | {"maximum as printed": printed}
            return {name: test.fit(data.X, data.Y).pvalue_ for name, test in chosen.items()}

        row = {"model": model, "effect": effect, "data": kind}
        yield row | _compare(options, f"zheng {row}", trial, published)


def three_samples(options):
    """Table 3 at p = 100: percent rejected by FDS. Model 3.1 is the null."""
    cells = [
        ("3.1", (100, 100, 100), "normal", 5.9),
        ("3.1", (50, 100, 100), "gamma", 5.5),
        ("3.2", (100, 100, 100), "normal", 52.5),
        ("3.3", (100, 100, 100), "normal", 45.9),
        ("3.3", (50, 100, 100), "gamma", 28.8),
    ]
    test = CorrelationEqualityTest("fds", pairwise=False, **LIMIT)
    for model, sizes, kind, published in cells:

        def trial(rng, model=model, sizes=sizes, kind=kind):
            data = make_correlation_groups(model, sizes, distribution=kind, random_state=rng)
            pvalue = test.fit(data.X, data.y).pvalue_
            return {"FDS": pvalue, "FDS, two-sided": 2 * min(pvalue, 1 - pvalue)}

        row = {"model": model, "sizes": sizes, "data": kind}
        yield row | _compare(options, f"zheng {row}", trial, [published])


TABLES = [one_sample, two_samples, three_samples]
