"""The separability statistic, and its null distribution from random signs."""

from dataclasses import dataclass

import numpy as np

from covhyp._core import tiles
from covhyp._core.engine import Streams
from covhyp._core.entries import Entries
from covhyp._core.experiment import Draws
from covhyp._core.types import FloatArray, IntArray
from covhyp._matrix.interaction import Interactions
from covhyp._matrix.projections import Projections


def statistic(sums: FloatArray, entries: Entries | None) -> Draws:
    """From sums of terms, (n_draws, all components)."""
    return Draws(entries, {"separability": np.square(sums).sum(axis=1)})


@dataclass(frozen=True)
class SignedTerms:
    """Gives each independent unit's terms a random sign."""

    terms: FloatArray
    interactions: Interactions | None

    @classmethod
    def of(
        cls, projections: Projections, units: list[IntArray], interactions: Interactions | None
    ) -> "SignedTerms":
        terms = np.array([projections.terms[unit].sum(axis=0) for unit in units])
        # The terms are skewed, so a small sample tends to understate their variance just when
        # their sum is far out. The variance under an elliptical law is steadier: it is a floor.
        floor, variance = terms.shape[1] * max(projections.kurtosis, 1.0), np.vdot(terms, terms)
        if 0 < variance < floor:
            terms = terms * np.sqrt(floor / variance)
        return cls(terms, interactions)

    @property
    def batch_size(self) -> int:
        side = 1 if self.interactions is None else self.interactions.observed.n_features
        return tiles.batch_size(1, side)

    def draw(self, streams: Streams) -> Draws:
        signs = np.array([rng.random(len(self.terms)) < 0.5 for rng in streams]) * 2.0 - 1
        entries = None if self.interactions is None else self.interactions.signed(signs)
        return statistic(signs @ self.terms, entries)
