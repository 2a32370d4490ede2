"""Reading stacks of matrices, lists of data frames, and flat rows with a stated shape."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from covhyp._base.messages import listing
from covhyp._base.sample import Sample, read_groups, read_one_sample
from covhyp._base.tables import Names, n_dimensions, positions_of, read_table
from covhyp._core.types import FloatArray
from covhyp._estimators.layout import require_shape, resolve_shape

Shape = tuple[int, int] | None


def read_matrices(
    X: Any,
    y: Any,
    subjects: Any,
    nan_policy: str,
    *,
    shape: Shape,
    transpose: bool,
    compare: bool,
) -> Sample:
    """Blocks that are flat rows as given, or stacks with the tested side on their second axis."""
    read = read_groups if compare else read_one_sample
    X, names = _stack(X, "X", shape, transpose, None)
    if n_dimensions(X) != 3:
        if shape is None:
            raise ValueError(
                f"X must have shape (n, p, q), one matrix per observation, but has {np.shape(X)}. "
                "If its rows are flattened matrices, give matrix_shape=(p, q)."
            )
        sample = read(X, y, subjects, nan_policy)
        resolve_shape(shape, sample.n_features)
        return sample
    if y is not None:
        y, other_names = _stack(y, "Y", shape, transpose, names)
        names = other_names if names is None else names
        if compare and n_dimensions(y) == 3 and y.shape[1] != X.shape[1]:
            side = "columns" if transpose else "rows"
            raise ValueError(
                f"The matrices of X have {X.shape[1]} {side} and those of Y have {y.shape[1]}; "
                f"with axis={side!r} both must have the same {side}."
            )
    return replace(read(X, y, subjects, nan_policy, ndim=3), columns=names)


def _stack(
    data: Any, label: str, shape: Shape, transpose: bool, names: Names | None
) -> tuple[Any, Names | None]:
    """A stack of matrices turned so that its rows are tested, and their names; or else `data`."""
    found = None
    if isinstance(data, list | tuple) and data and all(hasattr(m, "shape") for m in data):
        if len(shapes := {matrix.shape for matrix in data}) > 1:
            raise ValueError(
                f"The observations in {label} must all have one shape, but have {sorted(shapes)}."
            )
        if all(isinstance(matrix, pd.DataFrame) for matrix in data):
            data, found = _stack_frames(data, label, transpose, names)
        else:
            data = np.stack([np.asanyarray(matrix) for matrix in data])
    if n_dimensions(data) != 3:
        return data, None
    stack = data if isinstance(data, np.ndarray) else read_table(data, label, 3).values
    require_shape(shape, stack.shape[1:], label)
    return stack.swapaxes(1, 2) if transpose else stack, found


def _stack_frames(
    frames: Any, label: str, transpose: bool, names: Names | None
) -> tuple[FloatArray, Names]:
    """Frames aligned by name on the tested side, and by position on the other."""
    matrices = []
    for number, frame in enumerate(frames):
        title = f"{label}[{number}]"
        values = read_table(frame.set_axis(range(frame.shape[1]), axis=1), title).values
        side = frame.columns if transpose else frame.index
        if not side.is_unique:
            repeated = listing(side[side.duplicated()].unique())
            raise ValueError(f"{title} repeats the names {repeated}. Rename them.")
        own = np.fromiter(side, dtype=object, count=len(side))
        names = own if names is None else names
        order = positions_of(names, own, title, "the first matrix")
        matrices.append(np.take(values, order, axis=int(transpose)))
    assert names is not None
    return np.stack(matrices), names


def as_stack(block: FloatArray, shape: Shape, transpose: bool) -> FloatArray:
    """A block of a sample as (n, tested side, other side)."""
    if block.ndim == 3:
        return block
    assert shape is not None
    stack = block.reshape(len(block), *resolve_shape(shape, block.shape[1]))
    return stack.swapaxes(1, 2) if transpose else stack
