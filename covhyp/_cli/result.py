"""A finished run, and its JSON form."""

import json
import platform
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

from covhyp._base.base import BaseCovTest
from covhyp._cli.sample import Record
from covhyp._version import __version__

_PAIRS_IN_JSON = 20


@dataclass(frozen=True)
class Result:
    """All that the outputs show."""

    test: BaseCovTest
    variable_groups: pd.Series | None
    warnings: list[str]
    record: Record
    command: str

    @property
    def edges(self) -> pd.DataFrame | None:
        """The selected pairs, without their positions, which mean nothing outside Python."""
        edges = getattr(self.test, "edges_", None)
        return None if edges is None else edges.drop(columns=["i", "j"])

    @property
    def n_resamples(self) -> int:
        """How many were drawn: none for an asymptotic calibration."""
        draws = self.test.null_distribution_
        return 0 if draws is None else len(draws)

    @property
    def fitted_parameters(self) -> dict[str, float]:
        """Those of a structure, such as the common correlation."""
        values = [float(value) for value in getattr(self.test, "theta_", ())]
        names = getattr(self.test, "theta_names_", [f"theta[{k}]" for k in range(len(values))])
        return dict(zip(names, values, strict=True))


def versions() -> dict[str, str]:
    """The versions that can change a result."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-learn", "pandas")}
    return {"covhyp": __version__, "python": platform.python_version(), **libraries}


def as_json(result: Result) -> str:
    """The result for other programs."""
    test, edges = result.test, result.edges
    components = getattr(test, "components_", None)
    fields: dict[str, Any] = {
        "test": type(test).__name__,
        "hypothesis": test._hypothesis,
        "statistic": float(test.statistic_),
        "pvalue": float(test.pvalue_),
        "alpha": test.alpha,
        "reject": test.reject_,
        "n_features": int(test.n_features_in_),
        "n_samples": [int(size) for size in test.n_samples_],
        "groups": [str(label) for label in getattr(test, "classes_", ())],
        "calibration": test.calibration_,
        "n_resamples": result.n_resamples,
        "seed": test.random_state,
        "components": {} if components is None else components.to_dict("index"),
        "pairwise": getattr(test, "pairwise_", pd.DataFrame()).to_dict("records"),
        "theta": result.fitted_parameters,
        "support": getattr(test, "support", None),
        "n_edges": None if edges is None else len(edges),
        "top_edges": [] if edges is None else edges.head(_PAIRS_IN_JSON).to_dict("records"),
        "warnings": result.warnings,
        "notes": result.record.notes,
        "version": __version__,
    }
    return json.dumps(fields, indent=2, allow_nan=False)
