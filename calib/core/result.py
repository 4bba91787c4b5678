"""What every result of the Python API can do. The report package does the work, and is loaded on first use."""

from typing import TYPE_CHECKING

from calib.core.language import Lang, Language

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from calib.report.summary import Summary


class Result:
    """A result with a one-line repr, a summary and a main table."""

    def summary(self, lang: Lang = "en") -> "Summary":
        """Give what the command prints, with its findings.

        Parameters
        ----------
        lang : {"en", "zh"}

        Returns
        -------
        Summary
            Prints as text, shows as HTML in a notebook, and has its tables as DataFrames in `tables`.
        """
        from calib.report.presentation import summary_of

        return summary_of(self, Language(lang))

    def to_frame(self) -> "pd.DataFrame":
        """Give the main figures as numbers. An estimate has the ends of its 95% interval in NAME_low and NAME_high."""
        from calib.report.presentation import frame_of

        return frame_of(self)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._brief()}; see .summary()>"

    __str__ = __repr__

    def _brief(self) -> str:
        raise NotImplementedError


class PlottedResult(Result):
    """A result that also has a figure."""

    def plot(self, ax: "Axes | None" = None, lang: Lang = "en") -> "Axes":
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
        from calib.report.presentation import plot

        return plot(self, ax, Language(lang))
