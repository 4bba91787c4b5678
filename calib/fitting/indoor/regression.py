"""Censored regression of penetration loss, with a random effect for each building."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, minimize
from scipy.special import log_ndtr, logsumexp, stdtrit

from calib.core.record import Estimate
from calib.parameters.schema.indoor import Regression
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.normal_tail import hazard

_LEAST_BUILDINGS = 5
_LEAST_BUILDINGS_OF_TERM = 3
_LEAST_RECORDED = 0.5
_LEAST_OWN_VARIATION = 0.02  # the share of a term's variance that the earlier terms must leave unexplained
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_LOG_SIGMA_BOUNDS = (np.log(0.3), np.log(40.0))


def regress(spots: pd.DataFrame) -> Regression | None:
    """Fit the effects that the sheets record. None where there are too few buildings or heard spots."""
    heard = spots[~spots.lost]
    if heard.building.nunique() < _LEAST_BUILDINGS:
        return None
    types = spots.drop_duplicates("building").building_type.value_counts()
    terms = _independent(_candidate_terms(spots, list(types.index[1:])), spots)
    if len(heard) < len(terms.columns) + _LEAST_BUILDINGS:
        return None
    building = pd.factorize(spots.building)[0]
    baseline_variance = np.bincount(building, spots.outdoor_sigma_db**2) / np.bincount(building)
    scale = np.sqrt((terms**2).mean()).to_numpy()
    model = _Model(
        terms.to_numpy() / scale, spots.bpl_db.to_numpy(), spots.lost.to_numpy(), building, baseline_variance
    )
    estimate, covariance = model.fit()
    values = estimate[:-2] / scale
    reaches = stdtrit(max(building.max() - len(types), 2), 0.975) * np.sqrt(np.diag(covariance)[:-2]) / scale
    effects = {
        name: Estimate(value=round(value, 2), low=round(value - reach, 2), high=round(value + reach, 2))
        for name, value, reach in zip(terms.columns, values, reaches, strict=True)
    }
    building_sigma_db, spot_sigma_db = np.exp(estimate[-2:]).round(2)
    return Regression(
        effects_db=effects,
        baseline_type=types.index[0] if any(name.startswith("type:") for name in effects) else None,
        building_sigma_db=building_sigma_db,
        spot_sigma_db=spot_sigma_db,
    )


def _candidate_terms(spots: pd.DataFrame, types: list[str]) -> pd.DataFrame:
    """In the order in which they are kept when two cannot be told apart."""
    recorded = {
        "per_basement_level": (-1 - spots.floor).clip(lower=0),
        "per_floor": (spots.floor - 1).clip(lower=0),
        "per_wall": spots.walls,
        "per_depth_m": spots.depth_m,
    }
    terms = {"basement": spots.placement == "basement"}
    for name, values in recorded.items():
        if values.notna().mean() >= _LEAST_RECORDED:
            terms[name] = values.fillna(values.groupby(spots.placement).transform("mean")).fillna(values.mean())
    terms["deep_indoor"] = spots.placement == "deep_indoor"
    terms |= {f"type:{name}": spots.building_type == name for name in types}
    return pd.DataFrame(terms).astype(float)


def _independent(candidates: pd.DataFrame, spots: pd.DataFrame) -> pd.DataFrame:
    """The terms that the heard spots of several buildings can tell apart: lost spots alone would bound none."""
    kept, heard = pd.DataFrame({"intercept": 1.0}, index=spots.index), ~spots.lost
    for name, values in candidates.items():
        rest = values[heard] - kept[heard] @ np.linalg.lstsq(kept[heard], values[heard])[0]
        varies = rest.var() > max(_LEAST_OWN_VARIATION * values[heard].var(), 1e-9)
        if varies and spots.building[heard & (values != 0)].nunique() >= _LEAST_BUILDINGS_OF_TERM:
            kept[name] = values
    return kept


@dataclass(frozen=True)
class _Model:
    """The parameters are the coefficients, then the logarithms of the spreads between and within buildings."""

    matrix: Floats
    loss_db: Floats
    lost: Bools
    building: Ints
    baseline_variance: Floats

    def fit(self) -> tuple[Floats, Floats]:
        """The maximum of the likelihood, and its covariance."""
        start = np.append(np.linalg.lstsq(self.matrix, self.loss_db)[0], np.log([5.0, 5.0]))
        bounds = [(None, None)] * self.matrix.shape[1] + [_LOG_SIGMA_BOUNDS] * 2
        best = floats(minimize(self.cost, start, jac=True, bounds=bounds, options={"ftol": 1e-12}).x)
        hessian = approx_fprime(best, lambda at: self.cost(at)[1], 1e-5)
        # A spread that sits at its bound has no curvature, so each is given a little.
        hessian = (hessian + hessian.T) / 2 + np.diag([1e-4] * self.matrix.shape[1] + [0.1] * 2)
        values, vectors = np.linalg.eigh(hessian)
        return best, floats((vectors / np.abs(values)) @ vectors.T)

    def cost(self, parameters: Floats) -> tuple[float, Floats]:
        """The negative log-likelihood and its gradient.

        Given its heard spots a building's effect is normal. The lost spots are integrated over that, by quadrature.
        """
        between, within = np.exp(2 * parameters[-2:])
        residual, heard = self.loss_db - self.matrix @ parameters[:-2], ~self.lost
        variance = between + self.baseline_variance
        precision = 1 / variance + np.bincount(self.building, heard) / within
        centre = np.bincount(self.building, heard * residual) / within / precision
        effect = centre[:, None] + _NODES / np.sqrt(precision)[:, None]
        z = (residual[:, None] - effect[self.building]) / np.sqrt(within)
        log_density, pull = -0.5 * z**2 - 0.5 * np.log(within), z.copy()
        log_density[self.lost] = log_ndtr(-z[self.lost])
        pull[self.lost] = hazard(z[self.lost])
        joint = np.log(_NODE_WEIGHTS) + 0.5 * (_NODES**2 - effect**2 / variance[:, None])
        np.add.at(joint, self.building, log_density)
        total = logsumexp(joint, axis=1)
        posterior = np.exp(joint - total[:, None])
        of_spot = posterior[self.building]
        gradient = [
            *(of_spot * pull).sum(axis=1) @ self.matrix / np.sqrt(within),
            np.sum(((posterior * effect**2).sum(axis=1) / variance - 1) * between / variance),
            np.sum(of_spot * pull * z) - heard.sum(),
        ]
        return -float(np.sum(total - 0.5 * np.log(variance * precision))), -floats(gradient)
