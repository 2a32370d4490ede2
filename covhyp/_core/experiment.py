"""What a test hands to the core: its data's statistics, and how to draw more under the null."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from covhyp._core.engine import Streams
from covhyp._core.entries import Entries
from covhyp._core.thresholding import Levels
from covhyp._core.types import FloatArray

Columns = Mapping[str, FloatArray]


@dataclass(frozen=True)
class Draws:
    """A batch of data sets: their entries, and statistics that are computed some other way."""

    entries: Entries | None = None
    statistics: Columns = field(default_factory=dict)


class Null(Protocol):
    """Draws data sets under the null hypothesis. It is pickled to reach other processes."""

    @property
    def batch_size(self) -> int:
        """The most data sets to draw at once; it must not depend on the workers."""

    def draw(self, streams: Streams) -> Draws:
        """One data set from each random stream."""


@dataclass(frozen=True)
class Experiment:
    """A test, as choices.

    Attributes
    ----------
    observed : the data, as a batch of one.
    components : the statistics to test, all large under the alternative. Each is a key of
        `Draws.statistics`, or else a reduction of the entries: "max", "threshold" or "mean".
    null : None for an asymptotic calibration.
    limits : the limiting p-value of each component. "max" and "threshold" have defaults.
    combine : turns columns of components (the data, then the resamples) into the statistic.
        By default several components are joined by their smallest p-value.
    levels : the thresholds of "threshold" and of the "step-down" rule.
    """

    observed: Draws
    components: tuple[str, ...]
    null: Null | None = None
    limits: Mapping[str, Callable[[float], float | FloatArray]] = field(default_factory=dict)
    combine: Callable[[Columns], FloatArray] | None = None
    levels: Levels = field(default_factory=Levels)
