"""Named columns of text that remember where in the file they came from."""

import difflib
from dataclasses import dataclass, field, replace

from covhyp._core.types import IntArray
from covhyp._tables.grid import TextArray
from covhyp._tables.text import clean, fold, listing, quote


@dataclass
class Table:
    """One row of `cells` per observation; `notes` says what was skipped or assumed."""

    names: list[str]
    cells: TextArray
    places: list[str]  # of each observation, such as "row 7"
    decimal: str = "."
    notes: list[str] = field(default_factory=list)
    # Set where the file has variables in rows: each variable's place, each observation's name.
    variable_places: list[str] | None = None
    observations: list[str] | None = None

    @property
    def kind(self) -> str:
        """What a variable is in the file."""
        return "column" if self.variable_places is None else "row"

    def locate(self, i: int, j: int) -> str:
        """A cell's place in the file, for a message."""
        if self.variable_places is None:
            return f"{self.places[i]}, column {quote(self.names[j] or j + 1)}"
        return f"{self.variable_places[j]} ({quote(self.names[j])}), {self.places[i]}"

    def matches(self, name: str) -> list[int]:
        """The columns with this name; letter case counts only if it tells columns apart."""
        wanted, folded = clean(name), fold(name)
        exact = [j for j, known in enumerate(self.names) if known == wanted]
        return exact or [j for j, known in enumerate(self.names) if fold(known) == folded]

    def find(self, name: str) -> int:
        """The one column with this name."""
        found = self.matches(name)
        if len(found) > 1:
            raise ValueError(f"{len(found)} {self.kind}s are named {quote(name)}. Rename one.")
        if not found:
            close = difflib.get_close_matches(name, self.names, n=1)
            hint = (
                f"Did you mean {quote(close[0])}?"
                if close
                else f"The {self.kind}s are {listing(filter(None, self.names))}."
            )
            raise ValueError(f"there is no {self.kind} {quote(name)}. {hint}")
        return found[0]

    def take(self, rows: IntArray | list[int]) -> "Table":
        """Some of the observations. The notes stay shared."""
        return replace(
            self,
            cells=self.cells[rows],
            places=[self.places[i] for i in rows],
            observations=self.observations and [self.observations[i] for i in rows],
        )
