"""A design fitted to the places, with the lost ones kept."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.fitting.censored import CensoredFit, Observations, fit_censored
from calib.fitting.outdoor.design import Design
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.normal_tail import hazard, tail_moments


@dataclass(frozen=True)
class Regression:
    """A fit, in terms of whole losses."""

    design: Design
    fit: CensoredFit

    @property
    def fitted_db(self) -> Floats:
        return self.design.offset_db + self.fit.fitted_db

    def value(self, name: str) -> float | None:
        """A coefficient that all groups share; None if it was not fitted."""
        values = dict(zip(self.design.keys, self.design.start + self.fit.coefficients, strict=True))
        return values.get((name, None))

    def completed(self) -> tuple[Floats, Floats]:
        """Each place's loss and its variance. A lost place takes what is expected beyond its limit."""
        data = self.fit.data
        mean_db, variance = tail_moments(self.fit.fitted_db, self.fit.sigma_db, data.loss_db)
        return self.design.offset_db + np.where(data.lost, mean_db, data.loss_db), variance * data.lost

    def truncation_bias_db(self) -> Floats:
        """In a truncated log, how much less loss than the median a place must be expected to show, being in the log."""
        cutoff_db, sigma_db = self.fit.data.cutoff_db, self.fit.sigma_db
        if cutoff_db is None:
            return np.zeros(len(self.fitted_db))
        return sigma_db * hazard((self.fit.fitted_db - np.maximum(cutoff_db, self.fit.data.loss_db)) / sigma_db)

    def fitted_without_db(self, folds: Ints) -> list[Floats]:
        """For each fold, the losses at all places by a fit that did not see that fold."""
        return [self.design.offset_db + self.design.matrix @ row[:-1] for row in self.fit.without_each(folds)]

    def held_out_db(self, folds: Ints) -> Floats:
        """Each place's loss by the fit that did not see its fold."""
        change = self.fit.without_each(folds)[folds, :-1]
        return self.design.offset_db + floats(np.einsum("ij,ij->i", self.design.matrix, change))


def regress(design: Design, places: pd.DataFrame, used: Bools, start: Floats | None = None) -> Regression:
    """Fit to the used places. The others get fitted values too."""
    loss_db, cutoff_db = places.loss_db.to_numpy(), None
    if places.cutoff_db.notna().any():
        cutoff_db = places.cutoff_db.to_numpy()
        used = used & (loss_db <= cutoff_db + 1e-6)
    data = Observations(loss_db, places.lost.to_numpy(), floats(used), cutoff_db).less(design.offset_db)
    return Regression(design, fit_censored(design.matrix, data, design.prior, start))
