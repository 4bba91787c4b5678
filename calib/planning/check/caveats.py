"""What a verdict must be read with."""

from calib.core.findings import Finding, finding
from calib.parameters.schema.root import ParameterSet
from calib.planning.basis import Basis
from calib.planning.caveats import MUCH_EXTRAPOLATED_SHARE, flat_ground_note, link_notes
from calib.planning.check.population import Population
from calib.planning.check.reasons import Mix
from calib.planning.check.verdict import Assessment
from calib.prediction.penetration import penetration_notes
from calib.prediction.servers import uses_surroundings
from calib.propagation.penetration import REFERENCES
from calib.settings.campaign import Settings


def assumptions(parameters: ParameterSet, population: Population, settings: Settings, mix: Mix) -> list[Finding]:
    """What the figures rest on, beside the measurements."""
    notes = _network_notes(parameters, population)
    if settings.budget.bpl is None:
        notes += penetration_notes(parameters, mix, population.freq_mhz)
    else:
        title = REFERENCES[settings.budget.bpl].title
        notes.append(finding("check_reference", title=title))
    if not settings.check.mix and len(mix) > 1:
        notes.append(finding("check_mix_assumed", placements=", ".join(mix)))
    return notes + link_notes(Basis(parameters, settings))


def _network_notes(parameters: ParameterSet, population: Population) -> list[Finding]:
    notes = [*population.notes]
    if population.sites is None and parameters.cells:
        notes.append(finding("check_even_grid"))
    if population.surroundings is None and uses_surroundings(parameters):
        notes.append(flat_ground_note())
    if population.band.data is not None and population.extrapolated_share > MUCH_EXTRAPOLATED_SHARE:
        notes.append(finding("check_extrapolated", share=population.extrapolated_share))
    return notes


def weak_placements(calibrated: Assessment) -> list[Finding]:
    """A mix that meets its target can hide a placement that does not."""
    if calibrated.devices.margin_db.value < 0:
        return []
    return [
        finding("check_weak_placement", placement=placement, share=shares.served.value)
        for placement, shares in calibrated.placements.items()
        if shares.margin_db.value < 0
    ]
