"""A named model as a regression: which coefficients are freed, and how they are drawn toward the textbook."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calib.fitting.censored import Prior
from calib.parameters.schema.outdoor import BandModel, BuildingTerm, Coefficient
from calib.prediction.built_up import departure, is_mapped
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.built_up import ALONG_PATH, FEATURES
from calib.propagation.device_height import HEIGHT_SLOPE_DB
from calib.propagation.model import Link, Model, Role
from calib.propagation.models import model_for

Key = tuple[str, int | str | None]
"""A coefficient's name, and the group or clutter class that it belongs to; None where all share it."""

LEAST_DISTANCE_DECADES = 0.08
"""With a smaller standard deviation of lg distance, the slope is held."""
LEAST_CLUTTER_PLACES = 20
_LEAST_PATTERN_SPREAD_DB = 0.5
# Standard deviations of the priors: about the textbook, and between bands and area types.
_LEVEL_SD_DB, _GROUP_LEVEL_SD_DB = 100.0, 6.0
_SLOPE_SD_DB, _GROUP_SLOPE_SD_DB = 15.0, 4.0
LAW_SLOPE_SD_DB = 7.0
"""How far true slopes lie from the textbook's: 95% of them between free space's 20 dB a decade and about 50."""
_HELD = 1e6  # the design effect of a prior that the data may not move
_HEIGHT_SD_DB, _INTERACTION_SD_DB, _FAR_SLOPE_SD_DB = 10.0, 3.0, 15.0
_CLUTTER_SD_DB = _STAND_IN_SD_DB = 5.0
_BUILDING_SD_DB = 0.7  # for a standard deviation of each feature: together they may explain a third of shadowing
_LEAST_BUILT_BLOCKS = 10
_LEAST_DEVICE_DECADES, _DEVICE_SLOPE_SD_DB, _DEVICE_SLOPES_DB = 0.05, 5.0, (-30.0, 0.0)
_WEIGHT, _WEIGHT_SD, _WEIGHT_RANGE = 0.6, 0.4, (0.0, 1.2)
# The share of shadowing's variance that the places of one block, or of one site, have in common.
_BLOCK_SHARE, _SITE_SHARE = 0.6, 0.3


@dataclass(frozen=True)
class Form:
    """A model, and the choices in it that regression cannot make."""

    model: str
    free_height: bool = False
    effective_height: bool = False
    shape: Mapping[str, float] = field(default_factory=dict)
    held_slopes: frozenset[int] = frozenset()
    """The groups whose slope stays at the textbook's. It keeps the error that the prior gives it."""

    def start(self, band: BandModel) -> tuple[Model, dict[str, float]]:
        """The model for a group, and the coefficients that the fit starts from."""
        model = model_for(self.model, band.freq_mhz)
        return model, model.textbook(band.freq_mhz, band.environment) | dict(self.shape)


@dataclass(frozen=True)
class Design:
    """Loss = `offset_db` + `matrix` @ change, where each free coefficient is its `start` plus its change."""

    form: Form
    keys: list[Key]
    start: Floats
    offset_db: Floats
    matrix: Floats
    prior: Prior
    pull: Floats
    """Covariance of the prior's pull on the score, from which the error that shrinking may cause follows."""
    building_terms: Mapping[str, BuildingTerm]
    """With their typical values, and no loss yet."""

    @property
    def free_terms(self) -> int:
        """How many coefficients are estimated, or choices made, for one group."""
        return sum(part in (0, None) for _, part in self.keys) + len(self.form.shape) + self.form.effective_height


def term_columns(model: Model, link: Link, values: Mapping[str, float], band: BandModel) -> dict[str, Floats]:
    """What a change of 1 in each linear coefficient adds to the loss."""
    base_db = model.loss_db(link, values, band.environment)
    return {
        name: model.loss_db(link, {**values, name: values[name] + 1}, band.environment) - base_db
        for name, term in model.terms.items()
        if term.role != "shape"
    }


def build_design(places: pd.DataFrame, bands: list[BandModel], form: Form, device_height_m: float) -> Design:
    """Lay out the regression for places that have their `band` and `block`."""
    builder = DesignBuilder(places, places)
    builder.add_law(bands, form, device_height_m)
    return builder.finish(form)


class DesignBuilder:
    """Gathers columns, with a row for each of `links`, and priors, whose strength follows from the `places`."""

    def __init__(self, places: pd.DataFrame, links: pd.DataFrame) -> None:
        self.places, self.links = places, links
        self.offset_db = np.zeros(len(links))
        self.columns: dict[Key, Floats] = {}
        self.ranges: dict[Key, tuple[float, float, float]] = {}
        self.priors: list[tuple[Mapping[Key, float], float, float]] = []
        self.building_terms: dict[str, BuildingTerm] = {}
        self.block_effect = _design_effect(places.block, _BLOCK_SHARE)
        self.site_effect = _design_effect(places.site_id, _SITE_SHARE)

    def add_law(self, bands: list[BandModel], form: Form, device_height_m: float) -> None:
        """Add the model, the antenna pattern, diffraction, clutter, buildings and the device's height."""
        _add_model(self, bands, form, device_height_m)
        _add_pattern(self, "pattern_h_db", "horizontal_weight", "unknown_azimuth_db")
        _add_pattern(self, "pattern_v_db", "vertical_weight", "unknown_tilt_db")
        if self.places.diffraction_db.std() > _LEAST_PATTERN_SPREAD_DB:
            self.add_weight("diffraction_weight", self.links.diffraction_db.to_numpy(), (0.0, 1.0))
        _add_clutter(self)
        _add_buildings(self)
        _add_device_height(self)
        if "gain_db" in self.links:
            self.add_weight("gain_weight", -self.links.gain_db.to_numpy(), _WEIGHT_RANGE)

    def add(self, key: Key, column: Floats, start: float = 0.0, low: float = -np.inf, high: float = np.inf) -> None:
        """Free a coefficient."""
        self.columns[key] = self.columns.get(key, 0) + column
        self.ranges[key] = (start, low, high)

    def add_prior(self, combination: Mapping[Key, float], sd: float, design_effect: float) -> None:
        """State that a combination of changes is near zero.

        The likelihood takes correlated places for independent ones, so the prior is strengthened by as much.
        """
        self.priors.append((combination, sd, design_effect))

    def add_weight(self, name: str, column: Floats, bounds: tuple[float, float]) -> None:
        """Free the share of a nominal loss that the levels show."""
        self.offset_db += _WEIGHT * column
        self.add((name, None), column, _WEIGHT, *bounds)
        self.add_prior({(name, None): 1}, _WEIGHT_SD, self.block_effect)

    def finish(self, form: Form) -> Design:
        """The design of all that was added."""
        keys = list(self.columns)
        rows = floats([[combination.get(key, 0) / sd for key in keys] for combination, sd, _ in self.priors])
        effect = floats([design_effect for *_, design_effect in self.priors])
        start, low, high = floats([self.ranges[key] for key in keys]).T
        prior = Prior((rows.T * effect) @ rows, low - start, high - start)
        matrix = np.column_stack(list(self.columns.values()))
        return Design(
            form, keys, start, self.offset_db, matrix, prior, (rows.T * effect**2) @ rows, self.building_terms
        )


def _design_effect(parts: pd.Series, share: float) -> float:
    """By Kish's formula, how many places carry the information of one independent place."""
    return 1 + (len(parts) / max(parts.nunique(), 1) - 1) * share if parts.notna().any() else 1.0


def _add_model(builder: DesignBuilder, bands: list[BandModel], form: Form, device_height_m: float) -> None:
    places, links = builder.places, builder.links
    height = "effective_height_m" if form.effective_height else "height_m"
    own: list[Role] = ["level"]
    shared: list[Role] = ["height", "distance_height"] if form.free_height else []
    if lg(places.distance_m).std() >= LEAST_DISTANCE_DECADES:
        own.append("distance")
        shared.append("far_distance")
    else:
        shared = shared[:1]
    # Priors are about the curve at the middle of the data, so they mean the same whatever units a model uses.
    middle_m, mast_m = float(places.distance_m.median()), float(places[height].median())
    levels, slopes, effects = [], [], []
    for number, band in enumerate(bands):
        model, values = form.start(band)
        rows = (links.band == number).to_numpy()
        distance_m, freq_mhz, height_m = links[["distance_m", "freq_mhz", height]].to_numpy()[rows].T
        link = Link(np.maximum(distance_m, 1), freq_mhz, height_m, device_height_m)
        builder.offset_db[rows] = model.loss_db(link, values, band.environment)
        builder.offset_db[rows] += model.frequency_shift_db(link, band.freq_mhz, band.environment)
        keys: dict[str, Key] = {
            name: (name, number if term.role in own else None)
            for name, term in model.terms.items()
            if term.role in own + shared
        }
        columns = term_columns(model, link, values, band)
        for name, key in keys.items():
            column = np.zeros(len(links))
            column[rows] = columns[name]
            builder.add(key, column, values[name], model.terms[name].low, model.terms[name].high)
        probe = Link(middle_m * floats([1, 10, 1]), band.freq_mhz, mast_m * floats([1, 1, 10]), device_height_m)
        at = term_columns(model, probe, values, band)
        levels.append({key: at[name][0] for name, key in keys.items()})
        slopes.append({key: at[name][1] - at[name][0] for name, key in keys.items()})
        own_places = places[places.band == number]
        effects.append(_design_effect(own_places.site_id.fillna(own_places.block.astype("str")), _SITE_SHARE))
    _pool_groups(builder, dict(enumerate(levels)), _LEVEL_SD_DB, _GROUP_LEVEL_SD_DB, effects)
    free_slopes = {number: slope for number, slope in enumerate(slopes) if number not in form.held_slopes}
    _pool_groups(builder, free_slopes, _SLOPE_SD_DB, _GROUP_SLOPE_SD_DB, effects)
    for number in form.held_slopes:
        builder.add_prior(slopes[number], LAW_SLOPE_SD_DB, _HELD)
    for name, key in keys.items():
        role = model.terms[name].role
        if role == "height":
            combination = {other: at[term][2] - at[term][0] for term, other in keys.items()}
            builder.add_prior(combination, _HEIGHT_SD_DB, builder.site_effect)
        elif role == "distance_height":
            builder.add_prior({key: 1}, _INTERACTION_SD_DB, builder.site_effect)
        elif role == "far_distance":
            builder.add_prior({key: 1}, _FAR_SLOPE_SD_DB, builder.block_effect)


def _pool_groups(
    builder: DesignBuilder, groups: dict[int, dict[Key, float]], sd: float, between_sd: float, effects: list[float]
) -> None:
    """Draw the groups' mean toward the textbook, and each group toward that mean."""
    sizes = np.bincount(builder.places.band, minlength=len(effects))[list(groups)]
    shares = sizes / max(sizes.sum(), 1)
    mean = {key: float(shares @ [group.get(key, 0) for group in groups.values()]) for key in builder.columns}
    builder.add_prior(mean, sd, builder.block_effect)
    for number, group in groups.items():
        builder.add_prior({key: group.get(key, 0) - share for key, share in mean.items()}, between_sd, effects[number])


def _add_pattern(builder: DesignBuilder, column: str, weight: str, stand_in: str) -> None:
    nominal_db = builder.links[column]
    if nominal_db.std() > _LEAST_PATTERN_SPREAD_DB:
        builder.add_weight(weight, nominal_db.fillna(0).to_numpy(), _WEIGHT_RANGE)
    else:
        builder.offset_db += nominal_db.fillna(0).to_numpy()
    unknown = nominal_db.isna()
    if unknown.any() and not unknown.all():
        typical_db = _WEIGHT * float(np.nan_to_num(builder.places[column].mean()))
        builder.offset_db += typical_db * unknown.to_numpy()
        builder.add((stand_in, None), floats(unknown), typical_db)
        blocks = builder.places.block[builder.places[column].isna()]
        builder.add_prior({(stand_in, None): 1}, _STAND_IN_SD_DB, _design_effect(blocks, 1))


def _add_clutter(builder: DesignBuilder) -> None:
    clutter = builder.places.clutter
    sizes = clutter.value_counts().sort_index()
    sizes = sizes[sizes >= LEAST_CLUTTER_PLACES]
    if len(sizes) < 2:
        return
    for name in sizes.index:
        rows = clutter == name
        builder.add(("clutter_db", name), floats(builder.links.clutter == name))
        builder.add_prior({("clutter_db", name): 1}, _CLUTTER_SD_DB, _design_effect(builder.places.block[rows], 1))
    # The classes average to zero over the measured places, so that the curve stands for their mix.
    mix = {("clutter_db", name): size / sizes.sum() for name, size in sizes.items()}
    builder.add_prior(mix, 0.001, 1.0)


def _add_buildings(builder: DesignBuilder) -> None:
    """Each feature counts from its typical value at that distance, so the curve stays that of the average street."""
    links, blocks = builder.links, builder.places.block[is_mapped(builder.places)]
    if blocks.nunique() < _LEAST_BUILT_BLOCKS:
        return
    mapped = links[is_mapped(links)]
    decades = lg(mapped.distance_m.clip(lower=1) / 1000)
    for name in FEATURES:
        low, high = mapped[name].quantile([0.002, 0.998])
        values = mapped[name].clip(low, high)
        trend = float(np.polyfit(decades, values, 1)[0]) if name in ALONG_PATH else 0.0
        typical = values.mean() - trend * decades.mean()
        term = BuildingTerm(
            loss_db=Coefficient(value=0, textbook=0), typical=typical, per_decade=trend, measured=(low, high)
        )
        if high > low:
            builder.building_terms[name] = term
            builder.add(("buildings", name), departure(term, links[name], links.distance_m))
            builder.add_prior(
                {("buildings", name): values.std()}, _BUILDING_SD_DB, _design_effect(blocks, _BLOCK_SHARE)
            )


def _add_device_height(builder: DesignBuilder) -> None:
    decades, key = floats(builder.links.device_decades), ("device_height_db", None)
    builder.offset_db += HEIGHT_SLOPE_DB * decades
    if builder.places.device_decades.std() >= _LEAST_DEVICE_DECADES:
        builder.add(key, decades, HEIGHT_SLOPE_DB, *_DEVICE_SLOPES_DB)
        builder.add_prior({key: 1}, _DEVICE_SLOPE_SD_DB, builder.block_effect)
