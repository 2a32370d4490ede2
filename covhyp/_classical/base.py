"""The base class of the classical tests: one statistic with a printed limit, and a support."""

from collections.abc import Sequence
from typing import ClassVar

from scipy import special

from covhyp._base.entry_test import EntryTest
from covhyp._base.messages import warn
from covhyp._base.parameters import estimator
from covhyp._core.experiment import Draws, Experiment, Null
from covhyp._core.pvalues import normal_pvalue
from covhyp.exceptions import CalibrationWarning

# The name of the test's one statistic among the draws.
STATISTIC = "classical"


@estimator
class ClassicalTest(EntryTest):
    """The limit is normal, or chi-square if `_experiment` sets `df_`, or F if that is a pair."""

    _calibrations: ClassVar[tuple[str, ...]]

    @property
    def _statistic_name(self) -> str:  # type: ignore[override]
        df = getattr(self, "df_", None)
        if isinstance(df, tuple):
            return f"F({df[0]}, {df[1]:.1f})"
        return "z" if df is None else f"chi-square({df})"

    def _limit(self, statistic: float) -> float:
        df = getattr(self, "df_", None)
        if df is None:
            return float(normal_pvalue(statistic))
        statistic = max(statistic, 0.0)
        if isinstance(df, tuple):
            return float(special.fdtrc(*df, statistic))
        return float(special.chdtrc(df, statistic))

    def _calibrated(self, observed: Draws, null: Null | None) -> Experiment:
        return Experiment(observed, (STATISTIC,), null, limits={STATISTIC: self._limit})

    def _warn_of(self, concerns: Sequence[str], remedy: str | None = None) -> None:
        if concerns:
            remedy = remedy or f"Use calibration={self._calibrations[0]!r}."
            warn(
                f"The {self.calibration_} p-value may be far off: {'; '.join(concerns)}. {remedy}",
                CalibrationWarning,
            )
