"""The distributions of penetration loss and uplink noise that a parameter set stands for."""

from collections.abc import Iterable

import numpy as np

from calib.core.findings import Finding, finding
from calib.core.placement import INDOOR_PLACEMENTS, Placement
from calib.parameters.schema.indoor import Penetration
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import lg
from calib.propagation.bands import are_far_apart
from calib.propagation.distribution import Distribution
from calib.propagation.penetration import DEFAULT_REFERENCE, REFERENCES, ReferenceName


def measured_penetration(
    parameters: ParameterSet, placement: Placement, building_type: str | None = None
) -> Penetration | None:
    """The fit for a placement, if it was measured."""
    return parameters.indoor.group(placement, building_type) if parameters.indoor else None


def measured_placements(parameters: ParameterSet) -> list[Placement]:
    """Those that have a fit, shallowest first."""
    return [placement for placement in INDOOR_PLACEMENTS if measured_penetration(parameters, placement)]


def penetration_for(
    parameters: ParameterSet,
    placement: Placement,
    building_type: str | None = None,
    *,
    reference: ReferenceName | None = None,
    freq_mhz: float | None = None,
) -> Distribution:
    """The loss at a random spot over that of the street outside. A `reference` replaces the measurements.

    A placement that was not measured gets TR 45.820 scenario 1, but never less than a shallower one that was.
    """
    if placement == "outdoor":
        return Distribution.constant(0)
    published = REFERENCES[reference or DEFAULT_REFERENCE]
    freq_mhz = freq_mhz or parameters.outdoor.bands[0].freq_mhz
    if reference is not None:
        return published.at(freq_mhz)
    if fit := measured_penetration(parameters, placement, building_type):
        return fit.law.distribution()
    shallower = INDOOR_PLACEMENTS[: INDOOR_PLACEMENTS.index(placement)]
    fits = filter(None, (measured_penetration(parameters, other, building_type) for other in shallower))
    candidates = [published.at(freq_mhz), *(fit.law.distribution() for fit in fits)]
    return Distribution(np.max([candidate.values_db for candidate in candidates], axis=0))


def penetration_notes(
    parameters: ParameterSet, placements: Iterable[Placement], freq_mhz: float | None = None
) -> list[Finding]:
    """What `penetration_for` has to assume for these placements at this frequency."""
    wanted = set(placements)
    indoors = [placement for placement in INDOOR_PLACEMENTS if placement in wanted]
    missing = [placement for placement in indoors if not measured_penetration(parameters, placement)]
    notes = [_stand_in_note(parameters, missing)] if missing else []
    measured_mhz = parameters.indoor.freq_mhz if parameters.indoor and missing != indoors else None
    if measured_mhz and freq_mhz and are_far_apart(freq_mhz, measured_mhz):
        notes.append(finding("penetration_other_band", measured=measured_mhz, used=freq_mhz))
    return notes


def _stand_in_note(parameters: ParameterSet, missing: list[Placement]) -> Finding:
    if parameters.indoor and parameters.indoor.penetration:
        return finding("penetration_partly_assumed", placements=", ".join(missing))
    return finding("penetration_assumed")


def npi_dbm(parameters: ParameterSet, bandwidth_hz: float) -> Distribution | None:
    """The measured uplink noise plus interference within a bandwidth, with equal weight for each cell."""
    noise = parameters.indoor.npi if parameters.indoor else None
    if noise is None:
        return None
    levels_dbm = np.array([cell.deciles_dbm for cell in noise.cells])
    return Distribution.of_sample(levels_dbm + 10 * lg(bandwidth_hz / noise.bandwidth_hz))
