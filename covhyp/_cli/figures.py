"""The report's figures, as SVG."""

import io
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from covhyp._cli.result import Result
from covhyp.plotting import (
    GroupNetworkDisplay,
    HeatmapDisplay,
    NetworkDisplay,
    NullDistributionDisplay,
    ThresholdCurveDisplay,
)

_LARGE, _MEDIUM, _SMALL = (8.0, 7.4), (8.0, 5.6), (4.6, 3.2)
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",  # the browser has fonts for scripts that matplotlib's lacks
    "svg.hashsalt": "covhyp",  # with no date either, the same run gives the same file
}


class Figure(NamedTuple):
    """A picture and the words that go with it."""

    title: str
    explanation: str
    svg: bytes
    small: bool


def draw_figures(result: Result) -> Iterator[Figure]:
    """Every figure that this test and its support allow."""
    edges, by_group = result.edges, {"variable_groups": result.variable_groups}

    def draw(
        display: Any, size: tuple[float, float], title: str, words: str, **options: Any
    ) -> Figure:
        return Figure(title, words, _svg(display, result.test, size, options), size == _SMALL)

    if edges is not None:
        words = "The darker a cell, the stronger the evidence against the hypothesis in that pair."
        yield draw(HeatmapDisplay, _LARGE, "Heat map", words, **by_group)
    if edges is not None and len(edges):
        words = "Each line is a selected pair; a variable with many lines has a larger marker."
        yield draw(NetworkDisplay, _LARGE, "Network", words, **by_group)
        if result.variable_groups is not None:
            words = "The selected pairs, counted by group. Larger groups have more pairs to offer."
            yield draw(GroupNetworkDisplay, _MEDIUM, "Groups of variables", words, **by_group)
    if result.n_resamples:
        words = "The statistic in resamples for which the hypothesis is true, and in the data."
        yield draw(NullDistributionDisplay, _SMALL, "Null distribution", words)
    if edges is not None and "threshold" in result.test._component_values:
        words = "A peak at the left points to many faint departures; at the right, to strong ones."
        yield draw(ThresholdCurveDisplay, _SMALL, "Multi-threshold curve", words)


def _svg(display: Any, test: Any, size: tuple[float, float], options: dict[str, Any]) -> bytes:
    from matplotlib import figure, style

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        canvas = figure.Figure(size, layout="constrained")
        display.from_estimator(test, ax=canvas.subplots(), **options)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        canvas.savefig(svg := io.BytesIO(), format="svg", metadata=metadata, bbox_inches="tight")
    return svg.getvalue()
