"""What anyone who builds on a parameter set must be told about it."""

from calib.core.findings import Finding, finding
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import uncalibrated


def trust_notes(parameters: ParameterSet) -> list[Finding]:
    """Whether the set is simulated, uncalibrated, unsupported by its data, or resting on assumed equipment."""
    notes = []
    if parameters.simulated:
        notes.append(finding("planning_simulated"))
    if parameters.outdoor == uncalibrated(parameters).outdoor:
        notes.append(
            finding(
                "planning_textbook",
                model=parameters.outdoor.bands[0].model,
                freq_mhz=parameters.outdoor.bands[0].freq_mhz,
            )
        )
    if parameters.validation and not parameters.validation.supported:
        notes.append(finding("planning_unsupported"))
    if not parameters.coupling_loss_absolute:
        notes.append(finding("planning_power_assumed"))
    elif not parameters.absolute:
        notes.append(finding("planning_gain_assumed"))
    return notes
