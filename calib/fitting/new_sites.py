"""A ridge regression of the errors that kriging makes at held-out sites."""

import numpy as np
import pandas as pd

from calib.fitting.outdoor.splits import effective_count
from calib.parameters.schema.local import NewSites, NewSiteTerm
from calib.prediction.new_sites import new_site_loss_db
from calib.propagation.arrays import Floats, Ints

# The prior of no effect weighs as much as so many sites. On six real drive tests, 2 to 10 did equally well.
_PRIOR_SITES = 5.0
_RANGE = (0.01, 0.99)  # the quantiles of an input beyond which its effect stops growing
_LEAST_SPREAD = 1e-3  # in dB or decades; an input that varies less is a constant


def fit_new_sites(inputs: pd.DataFrame, error_db: Floats, sites: Ints, folds: Ints) -> tuple[NewSites, Floats]:
    """Regress `error_db`, the loss that kriging missed at held-out places, on their `inputs`.

    `sites` and `folds` number each place's site and its fold. Returns the regression, and at each place the error in dB
    that is left by one that did not see its fold.
    """
    left_db = error_db.copy()
    for own in (folds == fold for fold in np.unique(folds)):
        if not own.all():
            left_db[own] -= new_site_loss_db(_ridge(inputs[~own], error_db[~own], sites[~own]), inputs[own])
    return _ridge(inputs, error_db, sites), left_db


def _ridge(inputs: pd.DataFrame, error_db: Floats, sites: Ints) -> NewSites:
    """A site's places share their error, so the evidence is counted in sites. The offset is shrunk as well."""
    low, high = (inputs.quantile(share) for share in _RANGE)
    inputs = inputs.clip(low, high, axis=1)
    inputs = inputs.loc[:, inputs.std() > _LEAST_SPREAD]
    typical, spread = inputs.mean(), inputs.std()
    design = np.column_stack([((inputs - typical) / spread).fillna(0), np.ones(len(inputs))])
    penalty = _PRIOR_SITES * len(design) / effective_count(sites) * np.eye(design.shape[1])
    *effects_db, offset_db = np.linalg.solve(design.T @ design + penalty, design.T @ error_db)
    terms = {
        name: NewSiteTerm(loss_db=effect_db / spread[name], typical=typical[name], measured=(low[name], high[name]))
        for name, effect_db in zip(inputs.columns, effects_db, strict=True)
    }
    return NewSites(offset_db=offset_db, terms=terms)
