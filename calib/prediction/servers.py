"""The cells that could serve each point, with their outdoor medians."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from calib.prediction.best_level import MEDIAN, BestLevel, Reshaping
from calib.propagation.arrays import Bools, Floats, Ints, floats


@dataclass(frozen=True)
class Servers:
    """Outdoor medians, with a row for each point and a column for the best cell of each site, strongest first."""

    cells: pd.DataFrame
    power_dbm: Floats
    """Of each of the `cells`, per resource element."""
    cell: Ints
    """Positions in `cells`."""
    rsrp_dbm: Floats
    sigma_db: Floats
    """The spread of shadowing."""
    extrapolated: Bools
    error_db: Floats
    """For each point: the standard error of its medians, which all sites share."""
    interference_mw: Floats
    """For each point: the other cells on the carrier of the strongest, per resource element."""
    site_correlation: float
    reshaping: Reshaping | None = None
    """Where the best level has a distribution of its own. The columns then tell only how the sites compare."""

    @classmethod
    def of_links(cls, links: pd.DataFrame) -> Self:
        """Each of the `links` of `predict_outdoor` as a point with no other cell, and so with one spread in all."""
        return cls(
            cells=links,
            power_dbm=floats(links.rs_power_dbm),
            cell=np.arange(len(links))[:, None],
            rsrp_dbm=floats(links[["rsrp_dbm"]]),
            sigma_db=floats(links[["sigma_db"]]),
            extrapolated=links[["extrapolated"]].to_numpy(bool),
            error_db=np.zeros(len(links)),
            interference_mw=np.zeros(len(links)),
            site_correlation=1.0,
        )

    @property
    def cell_id(self) -> pd.Series:
        """The first cell of each point."""
        return self.cells.cell_id.take(self.cell[:, 0]).reset_index(drop=True)

    @property
    def level_dbm(self) -> Floats:
        """Each point's typical outdoor level."""
        return self.rsrp_dbm[:, 0] if self.reshaping is None else self.reshaping.median_dbm

    def with_best_level(self, quantiles_dbm: Floats) -> Self:
        """The same sites, the best of which has these `quantiles_dbm` at `SCORES`."""
        normal = BestLevel.of(self.rsrp_dbm, self.sigma_db, self.site_correlation)
        rise_db = quantiles_dbm[:, MEDIAN] - normal.mean_dbm[:, 0]
        reshaping = Reshaping.between(normal, quantiles_dbm)
        return replace(self, reshaping=reshaping, interference_mw=self.interference_mw * 10 ** (rise_db / 10))

    def led_by(self, cell: Ints, extrapolated: Bools) -> Self:
        """With a column of each point's `cell`, or -1, in the first one's place, and whether it is `extrapolated`."""
        swapped = self.columns(np.where(self.cell == cell, 0, np.arange(self.cell.shape[1])))
        leads = (cell >= 0) & (np.arange(self.cell.shape[1]) == 0)
        return replace(
            self,
            cell=np.where(leads, cell, swapped.cell),
            extrapolated=np.where(leads, extrapolated, swapped.extrapolated),
        )

    def columns(self, order: Ints) -> Self:
        """For each point, the columns that its row of `order` lists."""
        names = ("cell", "rsrp_dbm", "sigma_db", "extrapolated")
        return replace(self, **{name: getattr(self, name)[np.c_[: len(order)], order] for name in names})
