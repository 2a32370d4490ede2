"""The data of one run, and the files that they came from."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from covhyp._core.types import FloatArray
from covhyp._tables.files import read_bytes


@dataclass
class Sample:
    """The observations of one file, or of all the files together."""

    values: FloatArray  # (observations, variables) or (observations, rows, columns)
    names: list[str] | None  # of the variables; for matrices, of the axis that is tested
    covariates: pd.DataFrame
    labels: list[str | None] | None = None
    subjects: list[str | None] | None = None


@dataclass
class Record:
    """What the reader of the result should know about the input."""

    notes: list[str] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def reading(self, path: Path) -> Iterator[bytes]:
        """A file's content. An error raised meanwhile is given the file's name."""
        with blaming(path):
            content = read_bytes(path)
            if path.is_file():  # a pipe cannot be read twice
                with path.open("rb") as stream:
                    self.checksums[str(path)] = hashlib.file_digest(stream, "sha256").hexdigest()
            yield content

    def note(self, path: Path, notes: list[str]) -> None:
        """Keep the notes on one file."""
        self.notes += [f"{path.name}: {note}" for note in dict.fromkeys(notes)]


class _InFileError(ValueError):
    """Its message already names the file."""


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file's name in front of any complaint about its content."""
    try:
        yield
    except _InFileError:
        raise
    except ValueError as error:
        raise _InFileError(f"{path}: {error}") from error
