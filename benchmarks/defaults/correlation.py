"""Size and power of the default correlation tests, beside the papers' calibrations."""

import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from sklearn.datasets import load_breast_cancer

from benchmarks import real_data
from benchmarks.harness import percent, rejected
from covhyp import CalibrationWarning, CorrelationEqualityTest, CorrelationStructureTest
from covhyp.datasets import make_correlation_groups, make_correlation_structure
from covhyp.datasets._draw import draw_rows
from covhyp.power import estimate_power
from covhyp.structures import CompoundSymmetry, Diagonal, Fixed

LIMIT = {"calibration": "asymptotic", "support": None}
RESAMPLED = {"n_resamples": 39, "support": None}


@cache
def _real(folder, name):
    if name == "returns":
        return real_data.returns(folder).to_numpy()
    if name == "returns with splits":
        prices = pd.read_csv(folder / "sp500_2003_2008_prices.csv.gz", index_col=0)
        return np.diff(np.log(prices.to_numpy()), axis=0)
    if name == "breast cancer":
        return load_breast_cancer().data
    genes = real_data.leukaemia(folder)[0].to_numpy()
    return genes if name == "genes" else 2**genes


def _null_groups(rng, folder, name, sizes, p):
    if " against " in name:
        kinds = name.replace("t5", "multivariate-t5").split(" against ")
        matrix = toeplitz(0.5 ** np.arange(p))
        return [draw_rows(rng, n, matrix, kind) for n, kind in zip(sizes, kinds, strict=True)]
    return real_data.random_split(rng, _real(folder, name), sizes, p)


def equality_size(options):
    """Percent of true nulls rejected. Each group's columns are rescaled at random."""
    cells = [
        ("returns", (60, 60), 50, "pearson"),
        ("returns", (30, 90), 50, "pearson"),
        ("returns", (20, 40, 60), 30, "pearson"),
        ("genes", (45, 45), 50, "pearson"),
        ("genes", (20, 70), 80, "pearson"),
        ("genes, not logged", (20, 70), 30, "pearson"),
        ("returns with splits", (30, 70), 30, "pearson"),
        ("breast cancer", (30, 70), 30, "pearson"),
        ("t5 against normal", (40, 80), 30, "pearson"),
        ("normal against t5", (40, 80), 30, "pearson"),
        ("returns", (30, 90), 200, "pearson"),
        ("returns", (30, 90), 30, "spearman"),
        ("genes", (20, 70), 30, "spearman"),
    ]
    for name, sizes, p, method in cells:

        def trial(rng, name=name, sizes=sizes, p=p, method=method):
            groups = _null_groups(rng, options.data, name, sizes, p)
            X = np.vstack([group * rng.lognormal(size=p) for group in groups])
            y = np.repeat(np.arange(len(sizes)), sizes)
            test = partial(CorrelationEqualityTest, method=method, pairwise=False)
            default = test(n_resamples=39, random_state=rng).fit(X, y)
            return {
                "default": default.pvalue_,
                "selected": not default.edges_.empty,
                "FDS, limit": test("fds", **LIMIT).fit(X, y).pvalue_,
            }

        row = {"data": name, "sizes": sizes, "p": p, "method": method}
        found = options.replicate(f"correlation equality {row}", trial, 1500)
        yield row | {
            "default": rejected(found["default"]),
            "any pair selected": percent(found["selected"]),
            "FDS, limit": rejected(found["FDS, limit"]),
        }


def equality_power(options):
    """Percent rejected on the models of Zheng et al., at n = (100, 100) and p = 50."""
    for model, pattern in (("2.2", "dense"), ("2.4", "faint"), ("2.3", "one entry")):

        def trial(rng, model=model):
            data = make_correlation_groups(model, 100, 50, random_state=rng)
            test = CorrelationEqualityTest(n_resamples=39, random_state=rng).fit(data.X, data.Y)
            limit = CorrelationEqualityTest("fds-max", **LIMIT).fit(data.X, data.Y)
            false = (test.support_ & ~data.support).sum() / max(test.support_.sum(), 1)
            return {"default": test.pvalue_, "MAX, limit": limit.pvalue_, "false": false}

        found = options.replicate(f"correlation equality power {model}", trial, 300)
        row = {column: rejected(found[column]) for column in ("default", "MAX, limit")}
        yield {"model": model, "change": pattern} | row | {"FDR": percent(found["false"])}


def _null_sample(rng, folder, name, kind, n, p):
    if name.startswith("scenario"):
        data = make_correlation_structure(name[-1], n, p, distribution=kind, random_state=rng)
        return data.X, data.structure
    if name.startswith("factor"):
        matrix = 0.5 + 0.5 * np.eye(p)
        structure = CompoundSymmetry() if name.endswith("fitted") else Fixed(matrix)
        if kind == "t5 factor":
            factor = rng.standard_t(5, (n, 1)) * np.sqrt(3 / 5)
            return rng.standard_normal((n, p)) + factor, structure
        return draw_rows(rng, n, matrix, kind), structure
    population = _real(folder, kind)
    population = population[:, rng.choice(population.shape[1], p, replace=False)]
    if name == "shuffled columns":
        return rng.permuted(population, axis=0)[:n], Diagonal()
    return rng.choice(population, n), Fixed(np.corrcoef(population.T))


T8 = "multivariate-t8"
STRUCTURE_NULLS = [
    ("scenario 4", "normal", 60, 30),
    ("scenario 4", "gamma", 60, 30),
    ("scenario 4", T8, 60, 30),
    ("scenario 1", T8, 25, 50),
    ("scenario 8", "normal", 60, 30),
    ("scenario 8", T8, 60, 30),
    ("factor, fitted", T8, 60, 30),
    ("factor, given", T8, 60, 30),
    ("factor, given", "t5 factor", 60, 30),
    ("shuffled columns", "returns", 60, 30),
    ("population's matrix", "returns", 60, 30),
    ("population's matrix", "breast cancer", 60, 30),
]


def structure_size(options):
    """Percent of true nulls rejected."""
    for name, kind, n, p in STRUCTURE_NULLS:

        def trial(rng, name=name, kind=kind, n=n, p=p):
            X, structure = _null_sample(rng, options.data, name, kind, n, p)
            test = partial(CorrelationStructureTest, structure)
            return {
                "default": test(random_state=rng, **RESAMPLED).fit(X).pvalue_,
                "Cauchy, limit": test("cauchy", **LIMIT).fit(X).pvalue_,
            }

        row = {"null": name, "data": kind, "n": n, "p": p}
        found = options.replicate(f"correlation structure {row}", trial, 1500)
        yield row | {column: rejected(found[column]) for column in found}


def structure_warnings(options):
    """Percent of the same data sets on which the default warns of its calibration."""
    for name, kind, n, p in STRUCTURE_NULLS:

        def trial(rng, name=name, kind=kind, n=n, p=p):
            X, structure = _null_sample(rng, options.data, name, kind, n, p)
            with warnings.catch_warnings(record=True, action="always") as caught:
                CorrelationStructureTest(
                    structure, "max", n_resamples=1, alpha=0.5, support=None
                ).fit(X)
            return {"warned": any(item.category is CalibrationWarning for item in caught)}

        row = {"null": name, "data": kind, "n": n, "p": p}
        found = options.replicate(f"correlation structure {row}", trial, 100)
        yield {"null": name, "data": kind, "warned": percent(found["warned"])}


def structure_power(options):
    """Percent rejected on the alternatives of Zou et al., at n = 100 and p = 50."""
    for scenario in (2, 3, 5, 7):

        def trial(rng, scenario=scenario):
            data = make_correlation_structure(scenario, 100, 50, alternative=True, random_state=rng)
            test = partial(CorrelationStructureTest, data.structure)
            return {
                "default": test(random_state=rng, **RESAMPLED).fit(data.X).pvalue_,
                "Cauchy, limit": test("cauchy", **LIMIT).fit(data.X).pvalue_,
            }

        found = options.replicate(f"correlation structure power {scenario}", trial, 100)
        yield {"scenario": scenario} | {column: rejected(found[column]) for column in found}


def power_formulas(options):
    """Power in percent by formula and by simulation, at n = 100 a group and p = 100."""
    cells = []
    for model, kind in (("2.2", "normal"), ("2.4", "gamma"), ("3.2", "normal")):
        matrices = make_correlation_groups(model).correlations
        cells.append(
            (f"model {model}", kind, CorrelationEqualityTest("frobenius", **LIMIT), matrices)
        )
    for scenario, kind in ((2, "normal"), (5, "gamma")):
        data = make_correlation_structure(scenario, alternative=True)
        for statistic in ("ratio", "difference"):
            test = CorrelationStructureTest(data.structure, statistic, **LIMIT)
            cells.append((f"scenario {scenario}", kind, test, data.correlation))
    for name, kind, test, truth in cells:
        power = partial(estimate_power, test, truth, 100, distribution=kind, n_jobs=options.jobs)
        count = max(2, round(200 * options.scale))
        simulated = power(method="simulation", n_simulations=count, random_state=0)
        yield {
            "alternative": name,
            "data": kind,
            "statistic": test.statistic,
            "formula": f"{100 * power(method='formula').power:.1f}",
            "simulation": f"{100 * simulated.power:.1f} ± {100 * simulated.standard_error:.1f}",
        }


def tumour_classes(options):
    """Khan's four classes on the 200 most variable genes: the default test, 999 permutations."""
    table = pd.read_csv(options.data / "khan_srbct.csv.gz", index_col="sample")
    table = table[table["group"] != "non-SRBCT"].sample(frac=1, random_state=0)
    genes = table.drop(columns="group")
    test = CorrelationEqualityTest(random_state=0, n_jobs=options.jobs)
    test.fit(genes[genes.var().nlargest(200).index], table["group"])
    yield {"groups": "all four", "p-value": test.pvalue_, "pairs of genes": len(test.edges_)}
    for row in test.pairwise_.itertuples():
        groups = f"{row.group_1}, {row.group_2}"
        yield {"groups": groups, "p-value": row.pvalue, "adjusted": f"{row.pvalue_adjusted:.3f}"}


TABLES = [
    equality_size,
    equality_power,
    structure_size,
    structure_warnings,
    structure_power,
    power_formulas,
    tumour_classes,
]
