"""The test that the options ask for."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from covhyp import structures
from covhyp._base.base import BaseCovTest
from covhyp._cli.inputs import read_target
from covhyp._cli.sample import Record, Sample
from covhyp._correlation.equality import CorrelationEqualityTest
from covhyp._correlation.structure import CorrelationStructureTest
from covhyp._covariance_equality.adaptive import AdaptiveCovarianceTest
from covhyp._covariance_equality.frobenius import FrobeniusCovarianceTest
from covhyp._covariance_equality.maximum import MaxCovarianceTest
from covhyp._covariance_equality.multi_threshold import MultiThresholdTest
from covhyp._matrix.correlation import MatrixCorrelationTest
from covhyp._matrix.diagonal import MatrixDiagonalTest
from covhyp._matrix.separability import SeparabilityTest
from covhyp._structure.covariance import CovarianceStructureTest
from covhyp._structure.precision import PrecisionStructureTest
from covhyp._tables.text import listing, quote

_COVARIANCE_TESTS = {
    "adaptive": AdaptiveCovarianceTest,
    "frobenius": FrobeniusCovarianceTest,
    "max": MaxCovarianceTest,
    "threshold": MultiThresholdTest,
}
_PLAIN_STRUCTURES = {
    "diagonal": structures.Diagonal,
    "spherical": structures.Spherical,
    "compound-symmetry": structures.CompoundSymmetry,
    "exponential": structures.Exponential,
    "rational-quadratic": structures.RationalQuadratic,
    "matern": structures.Matern,
}
_NEEDS = {"banded": "bandwidth", "fixed": "target", "block-diagonal": "variable_groups"}


def choose_test(
    args: Namespace, sample: Sample, groups: pd.Series | None, record: Record
) -> BaseCovTest:
    """An unfitted test with every parameter that the options set."""
    given: dict[str, Any] = {
        "statistic": args.statistic,
        "calibration": args.calibration,
        "n_resamples": args.n_resamples,
        "alpha": args.alpha,
        "support": args.support,
        "axis": args.axis,
    }
    if args.command == "structure":
        _check_structure_options(args)
    if sample.values.ndim == 3:
        test = _matrix_test(args, sample)
    elif args.command == "structure":
        test = _structure_test(args, _structure(args, sample, groups, record))
    elif args.spearman or args.matrix == "correlation":
        if args.matrix == "covariance":
            raise ValueError("--spearman compares correlations, so leave out --covariance.")
        test = CorrelationEqualityTest(method="spearman" if args.spearman else "pearson")
    else:
        name = given.pop("statistic") or "adaptive"
        if name not in _COVARIANCE_TESTS:
            known = listing(_COVARIANCE_TESTS)
            raise ValueError(f"--statistic must be one of {known}; got {quote(name)}.")
        test = _COVARIANCE_TESTS[name]()

    given = {name: value for name, value in given.items() if value is not None}
    if unused := sorted(given.keys() - test.get_params().keys()):
        raise ValueError(f"--{unused[0]} does not apply to {type(test).__name__}.")
    if args.support == "none":
        given["support"] = None
    test.set_params(**given, random_state=args.seed, n_jobs=args.jobs, verbose=int(not args.quiet))
    if args.edges and getattr(test, "support", None) is None:
        raise ValueError("--edges has nothing to save, because this test selects no pairs.")
    return test


def _check_structure_options(args: Namespace) -> None:
    for structure, option in _NEEDS.items():
        flag, present = f"--{option.replace('_', '-')}", getattr(args, option) is not None
        if args.structure == structure and not present:
            raise ValueError(f"--structure {structure} needs {flag}.")
        if args.structure != structure and present and option != "variable_groups":
            raise ValueError(f"{flag} goes with --structure {structure}.")


def _structure(
    args: Namespace, sample: Sample, groups: pd.Series | None, record: Record
) -> structures.Structure:
    match args.structure:
        case "banded":
            return structures.Banded(args.bandwidth)
        case "block-diagonal":
            return structures.BlockDiagonal(groups)
        case "fixed":
            return structures.Fixed(read_target(args, record))
        case "identity":
            return structures.Fixed(np.eye(sample.values.shape[1]))
        case "separable":
            raise ValueError("--structure separable needs matrix-valued observations (.npz).")
    return _PLAIN_STRUCTURES[args.structure]()


def _structure_test(args: Namespace, structure: structures.Structure) -> BaseCovTest:
    if args.matrix == "correlation":
        return CorrelationStructureTest(structure=structure)
    if args.matrix == "precision":
        return PrecisionStructureTest(structure=structure)
    return CovarianceStructureTest(structure=structure)


def _matrix_test(args: Namespace, sample: Sample) -> BaseCovTest:
    names: dict[str, Any] = {
        "column_names" if args.axis == "columns" else "row_names": sample.names
    }
    if args.command == "compare":
        if args.matrix == "covariance" or args.spearman:
            raise ValueError(
                "matrix-valued observations are compared by Pearson correlations only."
            )
        return MatrixCorrelationTest(**names)
    if args.matrix == "precision" or args.structure not in ("diagonal", "separable"):
        raise ValueError(
            "for matrix-valued observations --structure is diagonal or separable, "
            "and --precision does not apply."
        )
    if args.structure == "separable":
        return SeparabilityTest(**names)
    return MatrixDiagonalTest(**names)
