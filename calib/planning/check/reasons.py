"""Why a verdict cannot be given, and what would settle it."""

from collections.abc import Mapping

import numpy as np

from calib.core.findings import Finding, finding
from calib.core.placement import Placement
from calib.core.record import Estimate
from calib.parameters.schema.indoor import Penetration
from calib.parameters.schema.root import ParameterSet
from calib.planning.check.population import Population
from calib.prediction.penetration import measured_penetration
from calib.propagation.bands import are_far_apart
from calib.settings.campaign import Settings

LEAST_BUILDINGS = 10
_FIRST_SURVEY = 20
_MOST_BUILDINGS = 1000
_ONE_BUILDING_DB = 16.0  # the half-width that a single building would leave, at a typical spread of 8 dB
_VAGUE_OUTDOORS_DB = 6.0  # with an outdoor model so unsure, the margin itself will move

Mix = Mapping[Placement, float]


def model_doubts(parameters: ParameterSet, population: Population, settings: Settings) -> list[Finding]:
    """What is wrong with the outdoor model in a way that no interval holds.

    An assumed gain or height is no doubt: the fit took up its error, and the check assumes the same again.
    """
    band, doubts = population.band, []
    if band.data is None:
        doubts.append(finding("check_uncalibrated"))
    elif parameters.validation is not None and not parameters.validation.supported:
        doubts.append(finding("check_unsupported"))
    elif are_far_apart(population.freq_mhz, band.freq_mhz):
        doubts.append(finding("check_other_band", measured=band.freq_mhz, used=population.freq_mhz))
    return doubts + _power_doubts(parameters, settings)


def _power_doubts(parameters: ParameterSet, settings: Settings) -> list[Finding]:
    if not parameters.coupling_loss_absolute:
        return [finding("check_not_absolute", flag="--gain-dbi" if parameters.absolute else "--rs-power-dbm")]
    is_stated = settings.coverage.nrs_power_dbm is not None or "tx_power_dbm" in settings.budget.downlink
    if "rs_power_dbm" in parameters.radio.assumed and not is_stated:
        return [finding("check_power_assumed")]
    return []


def terrain_doubts(parameters: ParameterSet, population: Population) -> list[Finding]:
    """Without its terrain a model with a diffraction term leaves out loss, so only a failure stands."""
    if not parameters.outdoor.diffraction_weight.value or (population.surroundings and population.surroundings.terrain):
        return []
    return [finding("check_no_terrain")]


def building_doubts(parameters: ParameterSet, mix: Mix, *, would_pass: bool) -> list[Finding]:
    """What is wrong with the penetration loss in a way that no interval holds."""
    doubts = []
    if thin := [fit for fit in _fits(parameters, mix) if fit.buildings < LEAST_BUILDINGS]:
        doubts.append(
            finding(
                "check_few_buildings",
                placements=", ".join(fit.placement for fit in thin),
                buildings=min(fit.buildings for fit in thin),
                least=LEAST_BUILDINGS,
            )
        )
    # What follows can only hide loss, so a failure stands.
    unseen = [
        name for name in ("deep_indoor", "basement") if name in mix and not measured_penetration(parameters, name)
    ]
    if would_pass and unseen:
        doubts.append(finding("check_unmeasured", placements=", ".join(unseen)))
    if would_pass and parameters.indoor and parameters.indoor.truncated and set(mix) != {"outdoor"}:
        doubts.append(finding("check_truncated"))
    return doubts


def more_buildings(parameters: ParameterSet, mix: Mix, margin_db: Estimate, outdoor_db: Estimate) -> int | None:
    """How many more would bring the margin's interval clear of zero, if its middle stayed where it is.

    `outdoor_db` is the margin with the errors that more buildings would leave. None where no number would do.
    """
    fits, room_db = _fits(parameters, mix), abs(margin_db.value)
    whole_db, outdoor_part_db = (
        margin.value - margin.low if margin_db.value > 0 else margin.high - margin.value
        for margin in (margin_db, outdoor_db)
    )
    if outdoor_part_db >= min(room_db, _VAGUE_OUTDOORS_DB) or set(mix) == {"outdoor"}:
        return None
    if len(fits) < len(set(mix) - {"outdoor"}):
        have, least, one_building_db2 = 0, _FIRST_SURVEY, _ONE_BUILDING_DB**2
    else:
        have, least = min(fit.buildings for fit in fits), LEAST_BUILDINGS
        one_building_db2 = have * (whole_db**2 - outdoor_part_db**2)
    needed = max(one_building_db2 / (room_db**2 - outdoor_part_db**2), least)
    if not have < needed <= _MOST_BUILDINGS:
        return None
    return int(5 * np.ceil((needed - have) / 5))


def closeness(margin_db: Estimate, buildings: int | None) -> Finding:
    """The reason to give when the margin's interval holds zero."""
    if buildings is None:
        return finding("check_too_close", low=margin_db.low, high=margin_db.high)
    return finding("check_more_buildings", low=margin_db.low, high=margin_db.high, buildings=buildings)


def _fits(parameters: ParameterSet, mix: Mix) -> list[Penetration]:
    return [fit for placement in mix if (fit := measured_penetration(parameters, placement))]
