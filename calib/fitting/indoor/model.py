"""The model of penetration loss fitted to a table of spots: its terms, and what a parameter set keeps of it.

A distribution of the loss is stored as a mixture of two normal parts. An array of mixtures has a row for each, with the
parameters of that family in their order.
"""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from calib.core.findings import Finding
from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.core.record import Estimate
from calib.fitting.earlier_city import with_earlier_bpl
from calib.fitting.indoor.sampler import SIDES, Spots, sample_posterior
from calib.parameters.priors import PRIORS
from calib.parameters.schema.indoor import (
    TYPE_PREFIX,
    BplDistribution,
    BplModel,
    BplRegression,
    MeasuredBuilding,
    PlacementModel,
)
from calib.parameters.schema.root import ParameterSet
from calib.prediction.penetration import term_values
from calib.propagation.arrays import Floats, floats
from calib.propagation.distribution import Distribution
from calib.propagation.penetration_families import FAMILIES, LOSSES_DB

_RECORDED_TERMS = ["per_basement_level", "per_floor", "per_wall", "per_depth_m"]
_LEAST_BUILDINGS_OF_TERM, _LEAST_BUILDINGS_OF_TYPE = 3, 5
_TYPICAL_SPOTS = (np.arange(200) + 0.5) / 200

_MOST_EVALUATIONS = 500
_MIXTURE = FAMILIES["mixture"]
_LEAST_SIGMA_DB, _LEAST_SHARE = 0.5, 1e-4


def spot_weights(spots: pd.DataFrame) -> Floats:
    """Weights of `spots` by which a building counts once for each of its placements, however many it has there."""
    return floats(1 / spots.groupby(["placement", "building"]).building.transform("size"))


class BplResult:
    """The model of penetration loss, fitted by drawing from its posterior."""

    def __init__(self, spots: pd.DataFrame, earlier: ParameterSet | None = None) -> None:
        """Fit `spots`, which have their descriptions and `building`, `bpl_db`, `lost` and `outdoor_sigma_db`.

        An `earlier` city's set serves as the prior.
        """
        self.spots = spots.reset_index(drop=True)
        self.placements: list[Placement] = [name for name in INDOOR_PLACEMENTS if (spots.placement == name).any()]
        sizes = spots.drop_duplicates("building").building_type.value_counts()
        self.types = list(sizes.index[(sizes >= _LEAST_BUILDINGS_OF_TYPE) & (sizes < spots.building.nunique())])
        """The types of building that have a term, the commonest first."""
        self._placement = self.spots.placement.map(self.placements.index).to_numpy(int)
        self._weight = spot_weights(self.spots)
        self._values = term_values(self.spots, self.types).fillna({TYPE_PREFIX + name: 0 for name in self.types})
        # Terms are measured from their mean in the placement, so a blank stands at that mean.
        sums = self._values.mul(self._weight, axis=0).groupby(self._placement).sum()
        self._means = sums / self._values.notna().mul(self._weight, axis=0).groupby(self._placement).sum()
        centred = (self._values - self._means.to_numpy()[self._placement]).fillna(0)
        varies = self._values > self._values.groupby(self._placement).transform("min")
        self._centred = centred.loc[:, varies.groupby(self.spots.building).any().sum() >= _LEAST_BUILDINGS_OF_TERM]
        count, names = len(self.placements), list(self._centred)
        self._posterior = sample_posterior(
            Spots(
                loss_db=floats(spots.bpl_db),
                lost=spots.lost.to_numpy(),
                placement=self._placement,
                building=np.unique(spots.building, return_inverse=True)[1],
                baseline_sigma_db=floats(spots.outdoor_sigma_db),
                terms=np.column_stack([np.eye(count)[self._placement], self._centred]),
            ),
            [PRIORS["bpl_mean_db"]] * count + [PRIORS.get(name, PRIORS["bpl_type_db"]) for name in names],
        )
        self.converged = self._posterior.converged
        """Whether the sampler has mixed, and every `best_estimate` so far was found."""
        self.notes: list[Finding] = []
        if earlier is not None:
            terms_db = self._posterior.coefficients[:, count:] @ self._centred.to_numpy().T
            shares = np.eye(count)[self._placement] * self._weight[:, None]
            terms_db2 = terms_db**2 @ (shares / shares.sum(axis=0))
            self._posterior, self.notes = with_earlier_bpl(self._posterior, self.placements, terms_db2, earlier)
        self._mean_db, self._effects_db = np.hsplit(self._posterior.coefficients, [count])

    def mixtures(self, spots: pd.DataFrame) -> Floats:
        """For each draw, the loss in dB at a random spot of a new building like those of `spots`, of one placement."""
        terms, weight = self._centred.to_numpy()[spots.index], self._weight[spots.index]
        order = np.argsort(terms @ self._effects_db.mean(axis=0), kind="stable")
        typical = order[np.searchsorted(np.cumsum(weight[order]) / weight.sum(), _TYPICAL_SPOTS)]
        return self._mixtures(self._placement[spots.index[0]], self._effects_db @ terms[typical].T)

    def _mixtures(self, placement: int, terms_db: Floats) -> Floats:
        draws = self._posterior
        class_db = self._mean_db[:, [placement]] + draws.gap_db[:, [placement]] * SIDES
        variance = (draws.building_variance + draws.spot_variance)[..., [placement]]
        return _two_parts(class_db[..., None] + terms_db[:, None], variance, draws.class_share[..., None])

    def best_estimate(self, draws: Floats) -> BplDistribution:
        """The mixture whose quantiles in dB lie nearest to the medians of those of the mixtures in `draws`."""
        target = Distribution(np.median(quantiles_db(draws), axis=0))
        low_db, high_db = target.quantile_db([0.25, 0.75])
        sigma_db = max(0.75 * target.std_db, _LEAST_SIGMA_DB)
        bounds = [-np.inf, _LEAST_SIGMA_DB] * 2 + [_LEAST_SHARE], [np.inf] * 4 + [1 - _LEAST_SHARE]
        start = [low_db, sigma_db, high_db, sigma_db, 0.5]
        found = least_squares(
            lambda at: quantiles_db(at[None])[0] - target.values_db,
            start,
            bounds=bounds,
            ftol=1e-3,
            max_nfev=_MOST_EVALUATIONS,
        )
        self.converged &= bool(found.success)
        return as_stored(found.x)

    def stored(self) -> BplModel:
        """What predictions at described points need."""
        deviation_db = self._effects_db - self._effects_db.mean(axis=0)
        return BplModel(
            terms=list(self._centred),
            effects_db=self._effects_db.mean(axis=0).round(4).tolist(),
            effects_covariance=(deviation_db.T @ deviation_db / len(deviation_db)).round(6).tolist(),
            placements={name: self._placement_model(number) for number, name in enumerate(self.placements)},
            buildings=self._buildings(),
        )

    def _placement_model(self, placement: int) -> PlacementModel:
        rows = self._placement == placement
        terms, weight = self._centred.to_numpy()[rows], self._weight[rows]
        recorded = self._values.loc[rows, _RECORDED_TERMS].dropna(axis=1, how="all")
        return PlacementModel(
            remainder=self.best_estimate(self._mixtures(placement, np.zeros((1, 1)))),
            term_means=self._means.loc[placement, self._centred.columns].fillna(0).round(4).tolist(),
            term_covariance=((terms.T * weight) @ terms / weight.sum()).round(6).tolist(),
            ranges={name: (values.min(), values.max()) for name, values in recorded.items()},
        )

    def _buildings(self) -> list[MeasuredBuilding]:
        """Those that a name identifies."""
        draws, buildings = self._posterior, self.spots.groupby("building").first().reset_index()
        is_type = self._centred.columns.str.startswith(TYPE_PREFIX)
        types = self._values.groupby(self.spots.building).first()[self._centred.columns[is_type]]
        offsets = types.to_numpy()[:, None] - self._means[types.columns].to_numpy()
        loss_db = draws.building_db + self._mean_db[:, None] + np.inner(self._effects_db[:, is_type], offsets)
        scatter = np.take_along_axis(draws.spot_variance, draws.building_class.astype(int)[..., None], axis=1)
        mean_db, sigma_db = loss_db.mean(axis=0), np.sqrt(loss_db.var(axis=0) + np.median(scatter, axis=0))
        named = buildings.dropna(subset="building_id").drop_duplicates("building_id", keep=False)
        return [
            MeasuredBuilding(
                building_id=row.building_id,
                position=None if pd.isna(row.lat + row.lon) else (row.lat, row.lon),
                loss_db=dict(zip(self.placements, mean_db[row.Index].round(2), strict=True)),
                sigma_db=dict(zip(self.placements, sigma_db[row.Index].round(2), strict=True)),
            )
            for row in named.itertuples()
        ]

    def regression(self) -> BplRegression:
        """The effects, measured from the ground floor of the shallowest placement in the commonest type of building."""
        draws, effects_db = self._posterior, pd.DataFrame(self._effects_db, columns=self._centred.columns)
        means = self._means[effects_db.columns].fillna(0)
        at_zero_db = (
            pd.DataFrame(self._mean_db + (draws.class_share @ SIDES)[:, None] * draws.gap_db) - effects_db @ means.T
        )
        contrasts_db = at_zero_db.sub(at_zero_db[0], axis=0).set_axis(self.placements, axis=1).iloc[:, 1:]
        types = [name for name in effects_db if name.startswith(TYPE_PREFIX)]
        baseline_db = effects_db.pop(types[0]) if types else 0
        effects_db[types[1:]] = effects_db[types[1:]].sub(baseline_db, axis=0)
        table = pd.concat([(at_zero_db[0] + baseline_db).rename("intercept"), contrasts_db, effects_db], axis=1)
        summary = table.quantile([0.5, 0.025, 0.975]).round(2).set_axis(["value", "low", "high"])
        between = draws.class_share.prod(axis=1, keepdims=True) * draws.gap_db**2
        share = draws.class_share[..., None]
        building, spot = (
            between + (share * draws.building_variance).sum(axis=1),
            (share * draws.spot_variance).sum(axis=1),
        )
        return BplRegression(
            effects_db={name: Estimate(**values) for name, values in summary.to_dict().items()},
            baseline_type=types[0].removeprefix(TYPE_PREFIX) if types[1:] else None,
            building_sigma_db=np.sqrt(np.median(building, axis=0).mean()).round(2),
            spot_sigma_db=np.sqrt(np.median(spot, axis=0).mean()).round(2),
        )


def _two_parts(mean_db: Floats, variance: Floats, weight: Floats) -> Floats:
    """Merge the normal components below a mixture's mean, and those above, keeping each part's mean and variance.

    The first axis runs over the mixtures, and the other two over their components.
    """
    mean_db, variance, weight = np.broadcast_arrays(mean_db, variance, weight)

    def average(values: Floats, weights: Floats) -> Floats:
        return floats(np.average(values, axis=(1, 2), weights=weights + 1e-12, keepdims=True))

    is_high, columns = mean_db > average(mean_db, weight), []
    for part in (~is_high * weight, is_high * weight):
        centre_db = average(mean_db, part)
        columns += [centre_db, np.sqrt(average(variance + (mean_db - centre_db) ** 2, part))]
    return np.hstack([*columns, average(floats(is_high), weight).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)])[..., 0]


def quantiles_db(mixtures: Floats) -> Floats:
    """For each row of `mixtures`, the equally likely losses of its `Distribution`, in dB."""
    return floats([Distribution.of_histogram(LOSSES_DB, weights).values_db for weights in _MIXTURE.weights(mixtures)])


def as_stored(mixture: Floats) -> BplDistribution:
    """One `mixture`, rounded to four digits."""
    values = (float(f"{value:.4g}") for value in mixture)
    return BplDistribution(family="mixture", parameters=dict(zip(_MIXTURE.parameters, values, strict=True)))
