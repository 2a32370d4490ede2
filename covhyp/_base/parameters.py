"""Declaring, documenting and checking parameters."""

import inspect
import numbers
import textwrap
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

import numpy as np

Class = TypeVar("Class", bound=type)

_SHARED = {
    "alpha": """alpha : float, default=0.05
    The level of `reject_` and of the support.""",
    "support": """support : {"fdr", "fwer", "fdp", "step-down", "threshold"} or None, default="fdr"
    The rule that selects `edges_`: the false discovery rate, the family-wise error rate, the
    chance that more than `max_fdp` are false, the multi-threshold step-down (no guarantee on
    faint signals), or a squared z above `tau` log p. None skips the support, which is faster.""",
    "max_fdp": """max_fdp : float, default=0.1
    The share of false discoveries that "fdp" and "step-down" allow.""",
    "tau": """tau : float, default=4.0
    The multiple of log p for the rule "threshold".""",
    "n_resamples": """n_resamples : int, default=999
    The smallest attainable p-value is 1 / (n_resamples + 1).""",
    "early_stop": """early_stop : bool, default=False
    End resampling once the p-value is clearly above `alpha`. It stays valid, but is rougher.""",
    "nan_policy": """nan_policy : {"raise", "omit"}, default="raise"
    Whether a missing value is an error, or its row is left out and counted in `n_omitted_`.""",
    "long_run": """long_run : bool, default=False
    Take each group's rows as a stationary time series, in order. Entries get long-run variances,
    and the permutation moves blocks of innovations, of length `block_length_`.""",
    "max_lag": """max_lag : int, default=None
    With `long_run`, the last lag in Bartlett's kernel. None chooses it: see `max_lag_`.""",
    "min_edges": """min_edges : int, default=1
    Use at least this many of the strongest pairs, so that an empty support leaves later steps
    some input; an empty support also raises a `DataWarning`. With 0 there may be no columns.""",
    "max_edges": """max_edges : int, default=None
    Use at most this many of the strongest pairs.""",
    "random_state": """random_state : int, Generator, RandomState or None, default=None
    Seeds the resamples. The result does not depend on `n_jobs` or the joblib backend.""",
    "n_jobs": """n_jobs : int, default=None
    Workers for the resamples. None means 1 outside `joblib.parallel_config`; -1 all cores.""",
    "verbose": """verbose : int, default=0
    If not 0, show a progress bar on standard error.""",
}


@dataclass_transform(kw_only_default=True, eq_default=False, field_specifiers=(field,))
def estimator(cls: Class) -> Class:
    """Write `__init__` from the annotated attributes, inherited ones included.

    In the docstring, a line `{shared}` becomes the descriptions of the shared parameters.
    """
    made: Any = dataclass(cls, kw_only=True, repr=False, eq=False, match_args=False)  # type: ignore
    if made.__doc__:
        names = {item.name for item in fields(made)}
        shared = "\n".join(text for name, text in _SHARED.items() if name in names)
        made.__doc__ = textwrap.dedent(inspect.cleandoc(made.__doc__)).replace("{shared}", shared)
    return made


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_between(name: str, value: Any, low: float, high: float, *, closed: bool = False) -> None:
    """A real number in (low, high), or in [low, high) if `closed`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not (low < value < high or (closed and value == low)):
        interval = f"{'[' if closed else '('}{low:g}, {high:g})"
        raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_integer(name: str, value: Any, least: int) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")


def check_seed(value: Any) -> None:
    if value is None or isinstance(value, np.random.Generator | np.random.RandomState):
        return
    if not isinstance(value, numbers.Integral) or int(value) < 0:
        raise ValueError(
            "random_state must be None, an integer of at least 0, a Generator or a "
            f"RandomState; got {value!r}."
        )


def check_jobs(value: Any) -> None:
    if value is not None and (not isinstance(value, numbers.Integral) or value == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {value!r}.")
