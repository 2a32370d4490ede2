"""Removing the dependence between columns. Stacks here have shape (p, n, q)."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray, IntArray

Estimate = Callable[[FloatArray], FloatArray]

# An eigenvalue this small against the largest is rounding.
_NULL = 1e-10
_FOLDS = 5


class SingularError(ValueError):
    """The data cannot determine the inverse of the column covariance."""


def inverse_root(covariance: FloatArray) -> FloatArray:
    """The symmetric inverse square root; if singular, a root that keeps what does vary."""
    values, vectors = np.linalg.eigh(covariance)
    if values[0] > _NULL * values[-1]:
        return vectors / np.sqrt(values) @ vectors.T
    # On the correlation scale, a column in small units is not mistaken for a null direction.
    weights = np.sqrt(reciprocal(np.diag(covariance)))
    values, vectors = np.linalg.eigh(covariance * np.outer(weights, weights))
    values[values <= _NULL * values[-1]] = 0
    return weights[:, None] * (vectors * np.sqrt(reciprocal(values)) @ vectors.T)


def row_scales(stack: FloatArray) -> FloatArray:
    """The root mean square of each row."""
    return np.sqrt(np.einsum("inl,inl->i", stack, stack) / stack[0].size)


def as_rows(stack: FloatArray) -> FloatArray:
    return stack.reshape(-1, stack.shape[-1])


def whiten(stack: FloatArray, root: FloatArray) -> FloatArray:
    return (as_rows(stack) @ root).reshape(stack.shape)


def whiten_by_the_others(stack: FloatArray, units: Sequence[IntArray], centred: bool) -> FloatArray:
    """Whiten each unit's observations by the sample estimate from all the other units.

    Taking a unit out is a low-rank change to the estimate, so one decomposition serves them all.
    """
    n, q = stack.shape[1:]
    rows = as_rows(stack)
    whitened = whiten(stack, inverse_root(rows.T @ rows))
    lost = 0
    for unit in units:
        own = whitened[:, unit]
        removed = own
        if centred:
            # The others are centred anew, which makes them independent of this unit.
            stretch = np.sqrt(n / (n - unit.size)) - 1
            removed = own + stretch * own.mean(axis=1, keepdims=True)
        leverages, directions = _leverages(as_rows(removed))
        alone = leverages > 1 - 1e-8
        gains = np.sqrt(reciprocal(np.where(alone, 0, 1 - leverages))) - 1
        change = as_rows(own) @ directions * gains @ directions.T
        whitened[:, unit] = own + change.reshape(own.shape)
        lost += int(alone.sum())
    if lost > q:
        raise SingularError
    return whitened


def _leverages(rows: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The eigenvalues and eigenvectors of rows' rows, from the smaller Gram matrix."""
    if len(rows) >= rows.shape[1]:
        return np.linalg.eigh(rows.T @ rows)
    values, vectors = np.linalg.eigh(rows @ rows.T)
    values[values < 1e-14] = 0
    return values, rows.T @ vectors * np.sqrt(reciprocal(values))


def whiten_across_folds(
    stack: FloatArray, units: Sequence[IntArray], centred: bool, estimate: Estimate
) -> FloatArray:
    """Whiten each fold of units by an estimate from the other folds."""
    whitened = np.empty_like(stack)
    varying = stack[stack.any(axis=(1, 2))]
    for fold in deal_folds(units, np.einsum("inl,inl->n", stack, stack)):
        others = np.delete(varying, fold, axis=1)
        if centred:
            others -= others.mean(axis=1, keepdims=True)
        whitened[:, fold] = whiten(stack[:, fold], inverse_root(estimate(as_rows(others))))
    return whitened


def cap_amplitudes(stack: FloatArray) -> int:
    """Shrink, in place, the matrices that are larger than the model allows; count those far larger.

    Under the model a whitened matrix's sum of squares is close to a scaled chi-square, and the cap
    is its upper 0.1% point, placed by the median.
    """
    flat = stack.reshape(len(stack), -1)
    gram = flat @ flat.T
    df = stack.shape[2] * np.trace(gram) ** 2 / np.vdot(gram, gram)
    energies = np.einsum("inl,inl->n", stack, stack)
    cap = np.median(energies[energies > 0]) * special.chdtri(df, 1e-3) / special.chdtri(df, 0.5)
    stack *= np.sqrt(cap / np.maximum(energies, cap))[:, None]
    return int(np.count_nonzero(energies > 1.5 * cap))


def split_units(subjects: IntArray | None, n: int) -> list[IntArray]:
    """The positions of the observations of each independent unit."""
    codes = np.arange(n) if subjects is None else subjects
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def deal_folds(units: Sequence[IntArray], energies: FloatArray) -> list[IntArray]:
    """Deal the units to folds in order of their sums of squares, not of their place in the data."""
    order = np.argsort([energies[unit].sum() for unit in units], kind="stable")
    return [
        np.concatenate([units[position] for position in order[start::_FOLDS]])
        for start in range(min(_FOLDS, len(units)))
    ]
