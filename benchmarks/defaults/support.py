"""Error rates and power of the support rules, and of sub-group identification."""

import numpy as np

from benchmarks.harness import percent
from benchmarks.real_data import leukaemia, random_split, returns
from covhyp import AdaptiveCovarianceTest, identify_subgroups
from covhyp.datasets import make_mixed_signals

P = 100
RULES = ("fdr", "fwer", "fdp", "step-down", "threshold")


def errors(test, truth, rule):
    """What one fit contributes to each error rate, and to the power."""
    edges = test.get_edges(rule)
    true = truth[edges["i"], edges["j"]]
    proportion = np.sum(~true) / max(true.size, 1)
    return {
        f"{rule}/FDR": proportion,
        f"{rule}/FWER": proportion > 0,
        f"{rule}/P(FDP > 0.1)": proportion > 0.1,
        f"{rule}/power": true.sum() / np.triu(truth).sum(),
    }


def _signals(share):
    def draw(rng):
        strengths = tuple(share * np.array([0.8, 0.6, 0.5]))
        data = make_mixed_signals(
            (100, 100), P, strengths=strengths, sparsity=0.6, random_state=rng
        )
        return data.X, data.Y, data.support

    return draw


def _flipped(data, sizes, count):
    """Negating columns in one group changes their covariances with the rest, and nothing else."""

    def draw(rng):
        X, Y = random_split(rng, data.to_numpy(), sizes, P)
        signs = np.where(np.arange(P) < count, -1, 1)
        return X, Y * signs, np.outer(signs, signs) < 0

    return draw


def _rescaled(rng):
    scale = np.where(np.arange(P) < 20, 2.5, 1.0)
    return rng.normal(size=(40, P)) * scale, rng.normal(size=(80, P)), np.diag(scale > 1)


def rules(options):
    """Each rule at 5% after the default test, p = 100: 500 replications of 199 permutations."""
    stocks, genes = returns(options.data), leukaemia(options.data)[0]
    settings = {
        "strong, 100/100": _signals(1.0),
        "faint, 100/100": _signals(0.5),
        "returns, 100/100, 5 negated": _flipped(stocks, (100, 100), 5),
        "genes, 45/45, 5 negated": _flipped(genes, (45, 45), 5),
        "genes, 30/60, 20 negated": _flipped(genes, (30, 60), 20),
        "20 variances changed, 40/80": _rescaled,
    }
    for name, draw in settings.items():

        def trial(rng, draw=draw):
            X, Y, truth = draw(rng)
            test = AdaptiveCovarianceTest(n_resamples=199, random_state=rng).fit(X, Y)
            return {k: v for rule in RULES for k, v in errors(test, truth, rule).items()}

        results = options.replicate(name, trial, 500)
        for rule in RULES:
            figures = results.filter(regex=f"^{rule}/")
            yield {"setting": name, "rule": rule} | {
                column.partition("/")[2]: percent(figures[column]) for column in figures
            }


def subgroups(options):
    """Five groups of 20 variables and the ten blocks between: 1,500 runs of 199 permutations.

    The first group is negated in one sample, which changes its four blocks with the others.
    """
    stocks, genes = returns(options.data), leukaemia(options.data)[0]
    settings = {
        "returns, 60/60": _flipped(stocks, (60, 60), 20),
        "genes, 45/45": _flipped(genes, (45, 45), 20),
    }
    for name, draw in settings.items():

        def trial(rng, draw=draw):
            X, Y, _ = draw(rng)
            test = AdaptiveCovarianceTest(n_resamples=199, random_state=rng)
            table = identify_subgroups(test, X, Y, variable_groups=np.arange(P) // 20)
            changed = (table["group_1"] == 0) != (table["group_2"] == 0)
            return {
                "FWER": table["reject"][~changed].any(),
                "power": table["reject"][changed].mean(),
            }

        results = options.replicate(f"subgroups, {name}", trial, 1500)
        yield {"data": name} | {column: percent(results[column]) for column in results}


TABLES = [rules, subgroups]
