"""Matrix-valued observations given as a stack of matrices or as flat rows."""

from numbers import Integral
from typing import Any

import numpy as np


def check_matrix_shape(matrix_shape: Any) -> tuple[int, int] | None:
    if matrix_shape is None:
        return None
    sizes = list(matrix_shape) if np.iterable(matrix_shape) else []
    if len(sizes) != 2 or not all(isinstance(size, Integral) and size > 0 for size in sizes):
        raise ValueError(
            f"matrix_shape must be two positive integers (p, q); got {matrix_shape!r}."
        )
    return int(sizes[0]), int(sizes[1])


def flatten(X: Any, matrix_shape: Any, name: str = "X") -> tuple[Any, tuple[int, int] | None]:
    """`X` with one flat row per observation, and the shape of a matrix if it is known.

    A table is returned as it came, so that it keeps its column names.
    """
    shape = check_matrix_shape(matrix_shape)
    if not hasattr(X, "shape"):
        try:
            X = np.asarray(X)
        except ValueError as error:
            raise ValueError(f"The observations in {name} must all have one shape.") from error
    if len(X.shape) > 3:
        raise ValueError(f"{name} must have shape (n, p, q); got {X.shape}.")
    if len(X.shape) == 3:
        n, p, q = X.shape
        if shape not in (None, (p, q)):
            raise ValueError(f"{name} holds {p} x {q} matrices, but {shape} was expected.")
        return np.asarray(X).reshape(n, p * q), (p, q)
    return X, shape


def require_size(n_features: int, shape: tuple[int, int], name: str = "X") -> None:
    if n_features != shape[0] * shape[1]:
        raise ValueError(
            f"matrix_shape={shape} needs {shape[0] * shape[1]} columns, one for each entry of a "
            f"matrix, but {name} has {n_features} feature(s)."
        )
