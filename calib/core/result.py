"""What every result of the Python API can do. The work is left to a `Presenter`, which the package's root names."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, Protocol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from calib.core.language import Lang
    from calib.core.summary import Summary


class Presenter(Protocol):
    """Whatever can word, tabulate and draw every kind of result."""

    def summary_of(self, result: object, lang: "Lang") -> "Summary": ...

    def frame_of(self, result: object) -> "pd.DataFrame": ...

    def plot(self, result: object, axes: "Axes | None", lang: "Lang") -> "Axes": ...


class Result:
    """A result with a one-line repr, a summary and a main table."""

    _presenter: ClassVar[Callable[[], Presenter]]

    def summary(self, lang: "Lang" = "en") -> "Summary":
        """Give what the command prints, with its findings.

        Parameters
        ----------
        lang : {"en", "zh"}

        Returns
        -------
        Summary
            Prints as text, shows as HTML in a notebook, and has its tables as DataFrames in `tables`.
        """
        return Result._presenter().summary_of(self, lang)

    def to_frame(self) -> "pd.DataFrame":
        """Give the main figures as numbers. An estimate has the ends of its 95% interval in NAME_low and NAME_high."""
        return Result._presenter().frame_of(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._brief()}; see .summary()>"

    __str__ = __repr__

    def _brief(self) -> str:
        raise NotImplementedError


class PlottedResult(Result):
    """A result that also has a figure."""

    def plot(self, ax: "Axes | None" = None, lang: "Lang" = "en") -> "Axes":
        """Draw the result.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. Default: a new figure.
        lang : {"en", "zh"}

        Returns
        -------
        matplotlib.axes.Axes
        """
        return Result._presenter().plot(self, ax, lang)
