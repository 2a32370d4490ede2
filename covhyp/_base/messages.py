"""Wording and raising messages."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, quoted, and how many more there are."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller outside covhyp."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("covhyp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
