"""What every display shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Self

from covhyp.plotting._style import get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Display:
    """Holds what a figure shows, so that it can be drawn any number of times."""

    _size: ClassVar[tuple[float, float]] = (6, 3.6)  # of a new figure, in inches

    def plot(self, ax: Axes | None = None, **options: Any) -> Self:
        """Draw the figure.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default, in a new figure.
        **options
            The options for matplotlib that `from_estimator` takes, if it takes any.

        Returns
        -------
        self
        """
        self.ax_ = get_axes(ax, self._size)
        self.figure_ = self.ax_.figure
        self._draw(self.ax_, **options)
        return self

    def _draw(self, ax: Axes) -> None:
        raise NotImplementedError
