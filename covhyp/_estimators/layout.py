"""Matrix-valued observations given as a stack of matrices or as flat rows."""

from numbers import Integral
from typing import Any

import numpy as np


def check_matrix_shape(matrix_shape: Any) -> tuple[int, int] | None:
    if matrix_shape is None:
        return None
    sizes = list(matrix_shape) if np.iterable(matrix_shape) else []
    whole = all(isinstance(size, Integral) and (int(size) > 0 or size == -1) for size in sizes)
    if len(sizes) != 2 or not whole or max(sizes) < 0:
        raise ValueError(
            "matrix_shape must be two positive integers (p, q), one of which may be -1; "
            f"got {matrix_shape!r}."
        )
    return int(sizes[0]), int(sizes[1])


def resolve_shape(shape: tuple[int, int], n_features: int) -> tuple[int, int]:
    """The shape of the matrix in a flat row of `n_features` values, with any -1 filled in."""
    p, q = (n_features // max(shape) if size == -1 else size for size in shape)
    if p * q != n_features:
        needed = f"a multiple of {max(shape)}" if -1 in shape else p * q
        raise ValueError(
            f"matrix_shape={shape} needs {needed} columns, one for each entry of a matrix, but "
            f"the data have {n_features} feature(s)."
        )
    return p, q


def require_shape(shape: tuple[int, int] | None, found: tuple[int, ...], name: str) -> None:
    if shape is not None and any(a not in (-1, b) for a, b in zip(shape, found, strict=True)):
        raise ValueError(
            f"{name} holds {found[0]} x {found[1]} matrices, but {shape} was expected."
        )


def flatten(X: Any, matrix_shape: Any) -> tuple[Any, tuple[int, int] | None]:
    """`X` with one flat row per observation, and the shape of a matrix if it is known.

    A table is returned as it came, so that it keeps its column names.
    """
    shape = check_matrix_shape(matrix_shape)
    if not hasattr(X, "shape"):
        try:
            X = np.asarray(X)
        except ValueError as error:
            raise ValueError("The observations in X must all have one shape.") from error
    if len(X.shape) > 3:
        raise ValueError(f"X must have shape (n, p, q); got {X.shape}.")
    if len(X.shape) == 3:
        n, p, q = X.shape
        require_shape(shape, (p, q), "X")
        return np.asarray(X).reshape(n, p * q), (p, q)
    return X, shape
