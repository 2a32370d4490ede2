"""The warnings that covhyp raises."""

__all__ = ["CalibrationWarning", "DataWarning"]


class CalibrationWarning(UserWarning):
    """The p-value or the support may not hold its error rate on these data."""


class DataWarning(UserWarning):
    """Part of the data was left out, or looks like a mistake."""
