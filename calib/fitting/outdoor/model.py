"""The path-loss model and its result, as in statsmodels: `PathLossModel(...).fit()` gives a `PathLossResult`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.record import Estimate
from calib.fitting.censored import CensoredFit, Observations, Prior, fit_censored
from calib.fitting.outdoor.design import Design, Form
from calib.fitting.outdoor.splits import FOLDS, Splits, random_folds
from calib.parameters import curves
from calib.parameters.posterior import coefficients, curve_rows, line_error, revised
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import BandModel, Outdoor, Posterior
from calib.prediction.portable import is_mapped, shared_columns
from calib.propagation.arrays import Bools, Floats, Ints, floats
from calib.propagation.normal_tail import hazard, tail_moments

_OWN_PLACES = 200  # a band with fewer places than this leans on the others for its sigma
_LEAST_FREEDOM = 2.0


class PathLossModel:
    """Losses that are normal about a law, and censored or truncated at the receiver's limit."""

    def __init__(self, places: pd.DataFrame, bands: list[BandModel], form: Form, device_height_m: float) -> None:
        """The model `form` in these `bands` of the losses at `places`, to a receiver at `device_height_m`."""
        self.places, self.design = places, Design(places, places, bands, form, device_height_m)
        self.offset_db, self.matrix = self.design.rows(places)

    def fit(self, used: Bools | None = None, start: Floats | None = None) -> "PathLossResult":
        """Maximise the posterior at the `used` places, or at all, from the solver's parameters `start` if given."""
        places = self.places
        loss_db, cutoff_db = places.loss_db.to_numpy(), None
        used = np.ones(len(places), bool) if used is None else used
        if places.cutoff_db.notna().any():
            cutoff_db = places.cutoff_db.to_numpy()
            used = used & (loss_db <= cutoff_db + 1e-6)
        data = Observations(loss_db, places.lost.to_numpy(), floats(used), cutoff_db).less(self.offset_db)
        return PathLossResult(self, fit_censored(self.matrix, data, self.design.prior()[0], start))

    def unknown_azimuth_db(self, law: Outdoor, used: pd.DataFrame) -> float:
        """The mean attenuation in dB, by `law`, at those `used` places whose cell the site table gives no azimuth.

        It counts the cells whose azimuth was estimated, since most of the others were only heard from behind.
        """
        if not used.azimuth_estimated.any():
            return law.unknown_azimuth_db.value
        nominal_db = used.pattern_h_db[used.azimuth_estimated | used.pattern_h_db.isna()]
        return float((law.horizontal_weight.value * nominal_db).fillna(law.unknown_azimuth_db.value).mean())


@dataclass(frozen=True)
class PathLossResult:
    """A fitted `PathLossModel`. Arrays have a value for each of the model's places, used or not."""

    model: PathLossModel
    solved: CensoredFit
    """In terms of changes from the design's start."""

    @property
    def params(self) -> pd.Series:
        """The free coefficients by name."""
        return pd.Series(self.model.design.start + self.solved.coefficients, self.model.design.names)

    @property
    def fitted_db(self) -> Floats:
        return self.model.offset_db + self.solved.fitted_db

    @property
    def formula(self) -> Outdoor:
        """The fitted coefficients alone: a law with no measured range, sigma or posterior."""
        return revised(self.model.design.law, dict(zip(self.params.index, self.solved.coefficients, strict=True)))

    def completed(self) -> tuple[Floats, Floats]:
        """Each place's loss in dB, and its variance. A lost place takes what is expected beyond its limit."""
        data = self.solved.data
        mean_db, variance = tail_moments(self.solved.fitted_db, self.solved.sigma_db, data.loss_db)
        return self.model.offset_db + np.where(data.lost, mean_db, data.loss_db), variance * data.lost

    def truncation_bias_db(self) -> Floats:
        """In a truncated log, how much less loss than the median a place must be expected to show, being in the log."""
        data, sigma_db = self.solved.data, self.solved.sigma_db
        if data.cutoff_db is None:
            return np.zeros(len(data.loss_db))
        return sigma_db * hazard((self.solved.fitted_db - np.maximum(data.cutoff_db, data.loss_db)) / sigma_db)

    def fitted_without_db(self, folds: Ints) -> Floats:
        """For each of the `folds` (rows), the losses in dB at all places by a fit that did not see that fold."""
        return floats(self.model.offset_db + self.solved.without_each(folds)[:, :-1] @ self.model.matrix.T)

    def held_out_db(self, folds: Ints) -> Floats:
        """Each place's loss in dB by the fit that did not see its fold, for these `folds`."""
        return floats(self.model.offset_db + np.vecdot(self.model.matrix, self.solved.without_each(folds)[folds, :-1]))

    def law(self, used: pd.DataFrame, bands: list[BandModel]) -> Outdoor:
        """The law as it is stored, with its posterior.

        `bands` give the measured ranges and the correlations of shadowing. The residuals of the `used` places share
        sigma out among the bands.
        """
        law = self.formula
        stand_in = law.unknown_azimuth_db.model_copy(update={"value": self.model.unknown_azimuth_db(law, used)})
        values, columns = coefficients(law), shared_columns(law, used).items()
        built_db = sum((values[name] * x for name, x in columns if name.startswith("buildings")), np.zeros(len(used)))
        buildings = law.buildings and law.buildings.model_copy(update={"sigma_db": built_db[is_mapped(used)].std()})
        squares = used.residual_db**2 + used.residual_variance
        sizes = np.bincount(used.band, minlength=len(bands)) + _OWN_PLACES
        ratios = (np.bincount(used.band, squares, len(bands)) / max(squares.mean(), 1e-12) + _OWN_PLACES) / sizes
        sigmas_db = np.sqrt(self.solved.sigma_db**2 * ratios + built_db.var())
        fitted = []
        for band, measured, sigma_db in zip(law.bands, bands, sigmas_db, strict=True):
            update = {
                "data": measured.data,
                "sigma_db": Estimate(value=sigma_db, low=sigma_db, high=sigma_db),
                "correlation_distance_m": measured.correlation_distance_m,
                "site_correlation": self.params.to_dict().get("site_correlation", measured.site_correlation),
            }
            fitted.append(band.model_copy(update=update))
        law = law.model_copy(update={"bands": fitted, "unknown_azimuth_db": stand_in, "buildings": buildings})
        law = revised(law, {}, self._posterior(law, np.maximum(len(used) / sizes, 1)))
        for band in law.bands:
            # So few sites cannot show how far the next one's curve will lie from theirs.
            if band.data and band.uncertainty and 0 < band.data.sites < FOLDS:
                level_db, slope_db = (
                    PRIORS[name].sd / band.data.sites**0.5 for name in ("site_level_db", "site_slope_db")
                )
                law = revised(law, {}, line_error(band, level_db, slope_db, band.uncertainty.pivot_m))
        return law

    def _posterior(self, law: Outdoor, scarcity: Floats) -> Posterior:
        """Of the law's coefficients and sigmas. A band's sigma is less sure by the ratio of all places to its own."""
        design, (estimated, assumed, shares) = self.model.design, self._jackknife()
        names = [name for name in design.names if name in coefficients(law)]
        unit, sigmas_db = np.eye(len(estimated)), floats([band.sigma_db.value for band in law.bands])
        to_law = np.vstack([unit[[design.names.index(name) for name in names]], np.outer(sigmas_db, unit[-1])])
        own_db2 = np.append(np.zeros(len(names)), (scarcity - 1) * sigmas_db**2 * estimated[-1, -1])
        freedom: dict[str, float] = {}
        for number, band in enumerate(law.bands):
            own = (self.model.places.band == number).to_numpy()
            link = curves.typical_link(band, floats([1, 10]) * self.model.places.distance_m.median())
            near, far = curve_rows(band, link, design.names)
            level = self.model.matrix[own].mean(axis=0) if own.any() else near
            rows = [level, far - near] if band.slope_source == "data" else [level]
            fewest = min(_degrees_of_freedom(shares, np.append(row, 0)) for row in rows)
            freedom |= dict.fromkeys(band.names_of("level", "distance"), fewest)
        overall = _degrees_of_freedom(shares, np.append(self.model.matrix.mean(axis=0), 0))
        names += [band.name_of("sigma_db") for band in law.bands]
        return Posterior(
            names=names,
            covariance=(to_law @ (estimated + assumed) @ to_law.T + np.diag(own_db2)).tolist(),
            assumed_covariance=(to_law @ assumed @ to_law.T).tolist(),
            degrees_of_freedom=[freedom.get(name, overall) for name in names],
            converged=self.solved.converged,
        )

    def _jackknife(self) -> tuple[Floats, Floats, list[Floats]]:
        """Leave out each region, and each site, in turn, and join the two as Cameron, Gelbach and Miller (2011) do.

        Returns that covariance of the solver's parameters; the one that shrinking toward the prior may add; and for
        each way of dividing the places, what each part would add to the covariance if places were independent.
        """
        splits, (prior, pull) = Splits.of(self.model.places), self.model.design.prior()
        # A bound would hide how far an estimate moves.
        fit = replace(self.solved, prior=replace(Prior.flat(len(pull)), precision=prior.precision))
        information = fit.information_of_each(0 * splits.blocks)[0] + np.pad(prior.precision, (0, 1))
        inverse = floats(np.linalg.pinv(information, hermitian=True, rcond=1e-15))

        def spread(parts: Ints) -> Floats:
            estimates = fit.without_each(parts)
            return floats(np.cov(estimates.T, ddof=0) * (len(estimates) - 1))

        ways = [random_folds(parts) for parts in (splits.regions, splits.sites) if parts.max() + 1 >= FOLDS]
        # With too few parts, all that can be said is that the places tell no more than their blocks.
        by_blocks = _positive_part(inverse, inverse) * len(splits.blocks) / (splits.blocks.max() + 1)
        covariance = np.sum([spread(way) for way in ways] or [by_blocks], axis=0)
        if len(ways) == 2:
            twice = spread(random_folds(np.unique(ways[0] * (ways[1].max() + 1) + ways[1], return_inverse=True)[1]))
            # Taking away what was counted twice could, by chance, leave too little in some direction.
            covariance = twice / 2 + _positive_part(covariance - 1.5 * twice, inverse)
        shrinking = inverse @ np.pad(pull, (0, 1)) @ inverse
        shares = [inverse @ fit.information_of_each(way) @ inverse for way in ways]
        return covariance, _positive_part(shrinking, inverse), shares


def _degrees_of_freedom(shares: list[Floats], row: Floats) -> float:
    """By Satterthwaite's rule: few, where a few parts decide the quantity of a design row."""
    parts = [np.abs(share @ row @ row) + 1e-100 for share in shares]
    return max(float(min((part.sum() ** 2 / (part @ part) - 1 for part in parts), default=0)), _LEAST_FREEDOM)


def _positive_part(difference: Floats, metric: Floats) -> Floats:
    """Taken where the metric is round, so that the units of the coefficients do not matter."""
    values, vectors = np.linalg.eigh(metric)
    scale = np.sqrt(np.maximum(np.abs(values), 1e-100))
    values, turned = np.linalg.eigh((vectors / scale).T @ difference @ (vectors / scale))
    root = (vectors * scale) @ turned
    return floats((root * np.maximum(values, 0)) @ root.T)
