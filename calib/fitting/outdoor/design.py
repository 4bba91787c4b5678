"""A named model as a regression: which coefficients are freed, and how they are drawn toward the textbook."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calib.fitting.censored import Prior
from calib.parameters.posterior import curve_columns
from calib.parameters.priors import PRIORS
from calib.parameters.schema.outdoor import (
    KNEE_TERM,
    SIGHT_TERMS,
    BandModel,
    BuildingModel,
    BuildingTerm,
    Coefficient,
    DataRange,
    Knee,
    LineOfSight,
    Outdoor,
    held,
)
from calib.prediction.portable import design_rows, is_mapped
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.built_up import ALONG_PATH, FEATURES
from calib.propagation.model import Link, Role, free_space_loss_db
from calib.propagation.models import model_for

LEAST_DISTANCE_DECADES = 0.08
"""With a smaller standard deviation of lg distance, the slope is held."""
_LEAST_CLUTTER_PLACES = 20
_LEAST_BUILT_BLOCKS = 10
_LEAST_PATTERN_SPREAD_DB = 0.5
_LEAST_DEVICE_DECADES = 0.05
HELD = 1e6
"""The design effect of a prior that the data may not move."""
# The share of shadowing's variance that the places of one block, or of one site, have in common.
_BLOCK_SHARE, _SITE_SHARE = 0.6, 0.3
# While it is fitted, a curve holds at every distance.
_EVERYWHERE = DataRange(
    distance_m=(1, 1e8), height_m=(1, 1), freq_mhz=(1, 1), places=0, lost_places=0, cells=0, sites=0, best_server=False
)


@dataclass(frozen=True)
class Form:
    """A model, and the choices in it that regression cannot make."""

    model: str
    free_height: bool = False
    effective_height: bool = False
    shape: Mapping[str, float] = field(default_factory=dict)
    held_slopes: frozenset[int] = frozenset()
    """The bands whose slope stays at the textbook's. It keeps the error that the prior gives it."""
    as_logged: bool = False
    """The curve is of a log that holds only the stronger cells, and so may be far flatter than any law."""
    knee_m: float | None = None
    sight: bool = False
    """Some paths have a line of sight. Only the likelihood of a selected log allows for that."""


class Design:
    """A `law` to start from, the `names` of its free coefficients, and the prior of their changes from that start."""

    def __init__(
        self, places: pd.DataFrame, links: pd.DataFrame, bands: list[BandModel], form: Form, device_height_m: float
    ) -> None:
        """Free what `links` can tell of `form` in these `bands`, for a receiver at `device_height_m`.

        The strength of the priors follows from the measured `places`, which need `band` and `block`.
        """
        self.form, self._places, self._links, self._device_height_m = form, places, links, device_height_m
        self._ranges: dict[str, tuple[float, float, float]] = {}
        self._priors: list[tuple[Mapping[str, float], float, float]] = []
        self.block_effect = _design_effect(places.block, _BLOCK_SHARE)
        self.law = Outdoor(
            bands=self._curves(bands),
            **self._pattern("pattern_h_db", "horizontal_weight", "unknown_azimuth_db"),
            **self._pattern("pattern_v_db", "vertical_weight", "unknown_tilt_db"),
            diffraction_weight=self._term("diffraction_weight", places.diffraction_db, _LEAST_PATTERN_SPREAD_DB, 0),
            device_height_db=self._term("device_height_db", places.device_decades, _LEAST_DEVICE_DECADES),
            clutter_db=self._clutter(),
            buildings=self._buildings(),
            sight=self._sight() if form.sight else None,
            effective_height=form.effective_height,
        )
        if "gain_db" in links:
            self.free("gain_weight")

    @property
    def names(self) -> list[str]:
        return list(self._ranges)

    @property
    def start(self) -> Floats:
        """The values of the free coefficients before the fit."""
        return floats([start for start, _, _ in self._ranges.values()])

    def rows(self, links: pd.DataFrame) -> tuple[Floats, Floats]:
        """For any `links`, measured or not: the loss in dB at the start, and a row that multiplies the changes."""
        offset_db, _, matrix = design_rows(self.law, links, self._device_height_m, self.names)
        if "gain_weight" in self._ranges:
            matrix[:, self.names.index("gain_weight")] = -links.gain_db
            offset_db -= PRIORS["gain_weight"].mean * floats(links.gain_db)
        return offset_db, matrix

    def prior(self) -> tuple[Prior, Floats]:
        """The prior of the changes, and the covariance of its pull on the score, which gives the error of shrinking.

        The likelihood takes correlated places for independent ones, so each prior is strengthened by its design effect.
        """
        rows = floats([[weights.get(name, 0) / sd for name in self._ranges] for weights, sd, _ in self._priors])
        effect = floats([effect for *_, effect in self._priors])
        start, low, high = floats(list(self._ranges.values())).T
        return Prior((rows.T * effect) @ rows, low - start, high - start), (rows.T * effect**2) @ rows

    def free(self, name: str, guess: float = 0.0, design_effect: float | None = None, scale: float = 1.0) -> float:
        """Free the coefficient `name` under its entry in `PRIORS`, whose mean is moved by `guess`. Return that mean.

        The prior is of the coefficient times `scale`. Its `design_effect` is that of the blocks unless it is given.
        """
        prior = PRIORS[name.partition("[")[0]]
        self._ranges[name] = (prior.mean + guess, prior.low, prior.high)
        self._priors.append(({name: scale}, prior.sd, design_effect or self.block_effect))
        return prior.mean + guess

    def _curves(self, bands: list[BandModel]) -> list[BandModel]:
        places, form = self._places, self.form
        tells_slope = lg(places.distance_m).std() >= LEAST_DISTANCE_DECADES
        held_slopes = form.held_slopes if tells_slope else range(len(bands))
        roles: list[Role] = ["level", "distance"]
        roles += ["height"] if form.free_height else []
        roles += ["distance_height"] if form.free_height and tells_slope else []
        roles += ["far_distance"] if tells_slope else []
        # Priors are about the curve at the middle of the data, so they mean the same whatever units a model uses.
        middle_m = places.distance_m.median()
        mast_m = (places.effective_height_m if form.effective_height else places.height_m).median()
        started, levels, slopes, effects = [], {}, {}, []
        for number, default in enumerate(bands):
            model = model_for(form.model, default.freq_mhz)
            coefficients = {name: held(value) for name, value in default.textbook_of(model.name).items()}
            for name, value in form.shape.items():
                coefficients[name] = Coefficient(value=value, textbook=coefficients[name].textbook, status="chosen")
            update = {"model": model.name, "coefficients": coefficients, "data": _EVERYWHERE}
            band = default.model_copy(update=update | {"slope_source": "prior" if number in held_slopes else "data"})
            for name, term in model.terms.items():
                if term.role in roles:
                    self._ranges[band.name_of(name)] = (coefficients[name].value, term.low, term.high)
            probe = Link(middle_m * floats([1, 10, 1]), band.freq_mhz, mast_m * floats([1, 1, 10]))
            at = curve_columns(band, probe, self.names)
            levels[number] = {name: column[0] for name, column in at.items()}
            slopes[number] = {name: column[1] - column[0] for name, column in at.items()}
            own = places[places.band == number]
            effects.append(_design_effect(own.site_id.fillna(own.block.astype("str")), _SITE_SHARE))
            started.append(band)
        free_slopes = {number: slope for number, slope in slopes.items() if number not in held_slopes}
        self._pool(levels, "level_db", "band_level_db", effects)
        self._pool(free_slopes, "logged_slope_db" if form.as_logged else "slope_db", "band_slope_db", effects)
        self._priors += [(slopes[number], PRIORS["slope_db"].sd, HELD) for number in held_slopes]
        site_effect = _design_effect(places.site_id, _SITE_SHARE)
        if form.free_height:
            by_height = {name: column[2] - column[0] for name, column in at.items()}
            self._priors.append((by_height, PRIORS["height_db"].sd, site_effect))
        for name in band.names_of("distance_height"):
            self._priors.append(({name: 1}, PRIORS["distance_height_db"].sd, site_effect))
        for name in band.names_of("far_distance"):
            self._priors.append(({name: 1}, PRIORS["knee_slope_db"].sd, self.block_effect))
        if form.knee_m is None:
            return started
        knee = Knee(distance_m=form.knee_m, flattening_db=Coefficient(value=self.free(KNEE_TERM), textbook=0))
        return [band.model_copy(update={"knee": knee}) for band in started]

    def _pool(self, by_band: dict[int, dict[str, float]], of_mean: str, of_band: str, effects: list[float]) -> None:
        """Draw the bands' mean level or slope toward the textbook's, and each band's toward that mean."""
        sizes = np.bincount(self._places.band, minlength=len(effects))[list(by_band)]
        shares = sizes / max(sizes.sum(), 1)
        mean = {name: float(shares @ [own.get(name, 0) for own in by_band.values()]) for name in self._ranges}
        self._priors.append((mean, PRIORS[of_mean].sd, self.block_effect))
        for number, own in by_band.items():
            departure = {name: own.get(name, 0) - share for name, share in mean.items()}
            self._priors.append((departure, PRIORS[of_band].sd, effects[number]))

    def _term(self, name: str, column: pd.Series, least_spread: float, textbook: float | None = None) -> Coefficient:
        """A shared coefficient, which is freed if what it multiplies varies enough."""
        textbook = PRIORS[name].mean if textbook is None else textbook
        return Coefficient(value=self.free(name) if column.std() > least_spread else textbook, textbook=textbook)

    def _pattern(self, column: str, weight: str, stand_in: str) -> dict[str, Coefficient]:
        is_unknown = self._links[column].isna()
        if is_unknown.all():
            return {weight: Coefficient(value=0, textbook=1)}
        terms = {weight: self._term(weight, self._links[column], _LEAST_PATTERN_SPREAD_DB, 1)}
        if is_unknown.any():
            typical_db = PRIORS[weight].mean * float(np.nan_to_num(self._places[column].mean()))
            effect = _design_effect(self._places.block[self._places[column].isna()], 1)
            terms[stand_in] = Coefficient(value=self.free(stand_in, typical_db, effect), textbook=0)
        return terms

    def _sight(self) -> LineOfSight:
        """Where a tenth of the places beat free space, the stated power is too low, which moves a direct path too."""
        places = self._places
        free_db = free_space_loss_db(Link(floats(places.distance_m), floats(places.freq_mhz), floats(places.height_m)))
        guesses = {"excess_db": min(float((places.loss_db - free_db).quantile(0.1)), 0)}
        terms = {name: held(self.free(f"sight_{name}", guesses.get(name, 0))) for name in SIGHT_TERMS}
        return LineOfSight(**terms, reach_m=places.distance_m.max())

    def _clutter(self) -> dict[str, Coefficient]:
        clutter = self._places.clutter
        sizes = clutter.value_counts().sort_index()
        if len(sizes := sizes[sizes >= _LEAST_CLUTTER_PLACES]) < 2:
            return {}
        for name in sizes.index:
            self.free(f"clutter_db[{name}]", design_effect=_design_effect(self._places.block[clutter == name], 1))
        # The classes average to zero over the measured places, so that the curve stands for their mix.
        self._priors.append(({f"clutter_db[{name}]": size / sizes.sum() for name, size in sizes.items()}, 0.001, 1.0))
        return dict.fromkeys(sizes.index, held(0))

    def _buildings(self) -> BuildingModel | None:
        """Each feature counts from its typical value at that distance, so the curve stays the average street's."""
        blocks, terms = self._places.block[is_mapped(self._places)], {}
        if blocks.nunique() < _LEAST_BUILT_BLOCKS:
            return None
        mapped = self._links[is_mapped(self._links)]
        decades = lg(mapped.distance_m.clip(lower=1) / 1000)
        for name in FEATURES:
            low, high = mapped[name].quantile([0.002, 0.998])
            if high > low:
                values = mapped[name].clip(low, high)
                trend = float(np.polyfit(decades, values, 1)[0]) if name in ALONG_PATH else 0.0
                typical = values.mean() - trend * decades.mean()
                terms[name] = BuildingTerm(loss_db=held(0), typical=typical, per_decade=trend, measured=(low, high))
                self.free(f"buildings[{name}]", design_effect=_design_effect(blocks, _BLOCK_SHARE), scale=values.std())
        return BuildingModel(terms=terms, sigma_db=0) if terms else None


def _design_effect(parts: pd.Series, share: float) -> float:
    """By Kish's formula, how many places carry the information of one independent place."""
    return 1 + (len(parts) / max(parts.nunique(), 1) - 1) * share if parts.notna().any() else 1.0
