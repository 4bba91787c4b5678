"""What anyone who builds on a parameter set must be told about it."""

from collections.abc import Iterator

from calib.core.findings import Finding, Subject, bearing_on, finding, gravest_first
from calib.parameters.schema.root import ParameterSet


def trust_notes(parameters: ParameterSet, *subjects: Subject) -> list[Finding]:
    """The findings that bear on the named parts of a set, or on its outdoor model and BPL, gravest first."""
    return gravest_first(
        [*_of_its_fields(parameters), *bearing_on(parameters.notes, *subjects or ("outdoor", "indoor"))]
    )


def _of_its_fields(parameters: ParameterSet) -> Iterator[Finding]:
    bands = parameters.outdoor.bands
    if parameters.simulated:
        yield finding("planning_simulated")
    if not any(band.data for band in bands):
        yield finding("planning_textbook", model=bands[0].model, freq_mhz=bands[0].freq_mhz)
    if parameters.validation and not parameters.validation.supported:
        yield finding("planning_unsupported")
    if any(band.slope_at_bound for band in bands):
        yield finding("planning_slope_at_bound")
    if not parameters.coupling_loss_absolute:
        yield finding("planning_power_assumed")
    elif not parameters.absolute:
        yield finding("planning_gain_assumed")
