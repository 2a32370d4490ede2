"""Turning what the user gives into float64 arrays, with errors that name the column."""

import numbers
from collections import Counter
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from covhyp._base.messages import listing
from covhyp._core.types import BoolArray, FloatArray, IntArray

Names = NDArray[np.object_]


class Table(NamedTuple):
    """Values with observations on the first axis; they may be the user's own, so never write."""

    values: FloatArray
    columns: Names | None

    @property
    def names(self) -> Names:
        """The column names, or scikit-learn's x0, x1, ... where there are none."""
        if self.columns is not None:
            return self.columns
        return default_names(self.values.shape[1]).copy()


@lru_cache(maxsize=1)
def default_names(count: int) -> Names:
    """x0, x1, ...; the array is shared, so copy it before keeping it."""
    return np.array([f"x{i}" for i in range(count)], dtype=object)


def n_dimensions(data: Any) -> int:
    shape = getattr(data, "shape", None)
    return len(shape) if shape is not None else np.asarray(data, dtype=object).ndim


def read_table(data: Any, label: str = "X", ndim: int = 2) -> Table:
    """Read an array, list, pandas or polars frame. NaN passes: see `complete_rows`."""
    if sparse.issparse(data):
        raise TypeError(
            f"{label} is a sparse matrix, and sparse input is not supported: centring makes it "
            f"dense. Pass {label}.toarray()."
        )
    columns = None
    if hasattr(data, "columns"):
        columns = np.fromiter(data.columns, dtype=object, count=len(data.columns))
        values = _frame_values(data, columns, label)
    else:
        values = _array_values(data, label)
    if values.ndim != ndim:
        raise ValueError(
            f"{label} must have {ndim} dimensions, with one observation per row, but has shape "
            f"{values.shape}. Reshape your data."
            + (" For (n, p, q) arrays use MatrixCorrelationTest." if values.ndim == 3 else "")
        )
    if values.size == 0:
        what = "sample(s)" if len(values) == 0 else "feature(s)"
        raise ValueError(
            f"{label} has 0 {what} (shape={values.shape}) while a minimum of 2 is required."
        )
    if columns is not None and len(set(columns)) < columns.size:
        repeated = [name for name, count in Counter(columns).items() if count > 1]
        raise ValueError(f"{label} repeats the column names {listing(repeated)}. Rename them.")
    return Table(np.asarray(values, dtype=np.float64, order="C"), columns)


def _frame_values(frame: Any, columns: Names, label: str) -> FloatArray:
    if not isinstance(frame, pd.DataFrame):
        values = np.asarray(frame)
        types = getattr(frame, "dtypes", ())
        temporal = any(getattr(kind, "is_temporal", bool)() for kind in types)
        if values.dtype.kind in "biuf" and not temporal:
            return values
        frame = pd.DataFrame({i: np.asarray(frame[name]) for i, name in enumerate(columns)})
    suspects = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    if bad := [i for i in suspects if not _all_numbers(frame.iloc[:, i])]:
        raise ValueError(_not_numeric(label, columns[bad]))
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _all_numbers(column: pd.Series) -> bool:
    if column.dtype != object:
        return False
    return all(
        isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)
        for value in column.dropna()
    )


def _array_values(data: Any, label: str) -> FloatArray:
    if np.ma.isMaskedArray(data):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"The rows of {label} differ in length. Give every row a value for every variable."
        ) from error
    if values.dtype.kind in "biuf":
        return values
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: pass the real or imaginary part of {label}.")
    values = np.asarray(data, dtype=object)
    if values.ndim < 2:
        return np.zeros(values.shape)  # refused for its shape
    text = np.vectorize(lambda value: isinstance(value, str | bytes), otypes=[bool])(values)
    if text.any() or np.asarray(data).dtype.kind in "mM":
        where = np.flatnonzero(_by_column(text)) if text.any() else range(values.shape[1])
        raise ValueError(_not_numeric(label, [f"x{i}" for i in where]))
    return np.where(pd.isna(values), np.nan, values).astype(np.float64)


def _not_numeric(label: str, names: Any) -> str:
    return (
        f"{label} has text or other non-numeric values in the columns {listing(names)}. Drop or "
        "encode them; group labels go in the second argument."
    )


def _by_column(mask: BoolArray) -> BoolArray:
    return np.asarray(mask.any(axis=(0, *range(2, mask.ndim))))


def complete_rows(table: Table, label: str, nan_policy: str) -> BoolArray | None:
    """The rows without NaN, or None if that is all of them. Infinity is always an error."""
    finite = np.isfinite(table.values)
    if finite.all():
        return None
    if (infinite := _by_column(np.isinf(table.values))).any():
        raise ValueError(
            f"{label} contains infinity in the columns {listing(table.names[infinite])}. "
            "Look for a division by zero or a logarithm of zero, and mend or drop those values."
        )
    complete = np.asarray(finite.reshape(len(finite), -1).all(axis=1))
    if nan_policy == "raise":
        raise ValueError(
            f"{label} contains NaN in the columns {listing(table.names[_by_column(~finite)])} "
            f"({np.count_nonzero(~complete):,} of {complete.size:,} rows). Impute the values, "
            "drop those columns, or drop the rows with nan_policy='omit'."
        )
    return complete


def positions_of(wanted: Names, given: Names, label: str, other: str) -> IntArray:
    """Where each of the `wanted` names stands in `given`, which must hold the same names."""
    position = {name: i for i, name in enumerate(given)}
    missing, known = [name for name in wanted if name not in position], set(wanted)
    extra = [name for name in given if name not in known]
    if missing or extra:
        parts = [f"only in {other}: {listing(missing)}"] * bool(missing)
        parts += [f"only in {label}: {listing(extra)}"] * bool(extra)
        raise ValueError(
            f"The columns of {other} and {label} differ; {'; '.join(parts)}. "
            "Keep the columns that they share."
        )
    return np.array([position[name] for name in wanted])


def align(table: Table, first: Table, label: str, other: str = "X") -> Table:
    """`table` with its columns in the order of those of `first`."""
    if table.columns is not None and first.columns is not None:
        if np.array_equal(table.columns, first.columns):
            return table
        order = positions_of(first.columns, table.columns, label, other)
        return Table(np.take(table.values, order, axis=1), first.columns)
    if table.values.shape[1] != first.values.shape[1]:
        hint = " Group labels must be 1-D: use y.ravel()." if table.values.shape[1] == 1 else ""
        raise ValueError(
            f"{other} has {first.values.shape[1]} columns and {label} has "
            f"{table.values.shape[1]}; both must hold the same variables.{hint}"
        )
    return table


def encode_labels(labels: Any, n_rows: int, label: str) -> tuple[NDArray[Any], IntArray]:
    """The sorted distinct labels, and each row's position among them: -1 if it has none."""
    values = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    if values.shape != (n_rows,):
        raise ValueError(
            f"{label} has shape {values.shape}, but X has {n_rows} rows. Give one label per row."
        )
    codes, distinct = pd.factorize(values, sort=True)
    if distinct.dtype == object and len({type(value) for value in distinct}) == 1:
        narrowed = np.array(distinct.tolist())
        distinct = narrowed if narrowed.dtype.kind in "biuf" and narrowed.ndim == 1 else distinct
    return distinct, codes
