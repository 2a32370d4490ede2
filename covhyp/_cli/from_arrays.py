"""A NumPy archive as a sample. Its arrays with one value per observation act as columns."""

import io
import zipfile
import zlib
from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covhyp._cli.from_table import choose_observations, describe
from covhyp._cli.sample import Sample
from covhyp._tables.files import archive_members
from covhyp._tables.table import Table
from covhyp._tables.text import clean, listing, quote

_NPY = b"\x93NUMPY"


def holds_arrays(content: bytes) -> bool:
    """Whether this is an .npz or .npy file."""
    if content.startswith(b"PK\x03\x04"):
        return all(name.endswith(".npy") for name in archive_members(content))
    return content.startswith(_NPY)


def sample_from_arrays(content: bytes, args: Namespace) -> tuple[Sample, list[str]]:
    """The sample, and the notes on how the archive was read."""
    for option in ("ignore", "keep", "variables_in_rows", "samples"):
        if getattr(args, option):
            raise ValueError(f"--{option.replace('_', '-')} applies to tables, not to arrays.")
    arrays, unread = _load(content)
    for name in (args.array, args.by, args.names, args.subjects, *args.covariates):
        if name in unread:
            raise ValueError(f"{quote(name)} {unread[name]}")
    values = _data(arrays, args.array)
    columns = {name: _text(a) for name, a in arrays.items() if a.shape == values.shape[:1]}
    if args.by is not None and args.by not in columns:
        raise ValueError(
            f"there is no array {quote(args.by)} with one label for each of the {len(values)} "
            f"observations. The arrays are {listing(arrays)}."
        )
    cells = np.array(list(columns.values()), dtype=object).reshape(len(columns), len(values)).T
    about = Table(list(columns), cells, [f"observation {i}" for i in range(len(values))])
    rows, labels = choose_observations(about, args)
    sample, _ = describe(about.take(rows), labels, args)
    sample.values = values[rows].astype(float)
    if args.names is not None:
        size = values.shape[-1 if args.axis == "columns" else 1]
        if args.names not in arrays or arrays[args.names].shape != (size,):
            raise ValueError(f"there is no array {quote(args.names)} of {size} names.")
        sample.names = _text(arrays[args.names])
    return sample, about.notes


def _load(content: bytes) -> tuple[dict[str, NDArray[Any]], dict[str, str]]:
    """The arrays, and why each of the others was not read."""
    if content.startswith(_NPY):
        return {"X": np.load(io.BytesIO(content), allow_pickle=False)}, {}
    arrays, unread = {}, {}
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = np.asarray(archive[name])
            except ValueError as error:
                unread[name] = (
                    "holds Python objects, which are unsafe to load. Save it with .astype(str)."
                    if "pickle" in str(error)
                    else f"is damaged ({error})."
                )
            except (zipfile.BadZipFile, zlib.error, EOFError) as error:
                raise ValueError(f"the archive is damaged ({error}).") from error
    return arrays, unread


def _data(arrays: dict[str, NDArray[Any]], name: str | None) -> NDArray[Any]:
    usable = [key for key, a in arrays.items() if a.ndim in (2, 3) and a.dtype.kind in "iuf"]
    usable = [key for key in usable if arrays[key].size]
    if name is None and (len(usable) == 1 or "X" in usable):
        name = "X" if "X" in usable else usable[0]
    if name is None or name not in usable:
        raise ValueError(
            f"choose the data with --array, among {listing(usable)}."
            if usable
            else "no array holds numbers in the shape (observations, rows, columns)."
        )
    return arrays[name]


def _text(array: NDArray[Any]) -> list[str]:
    items = array.tolist()
    return [clean(x.decode(errors="replace") if isinstance(x, bytes) else str(x)) for x in items]
