"""What `fit` and `run` give: a calibration, and what it means for a plan. A report only presents it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from calib.core.evidence import Evidence
from calib.core.findings import Finding
from calib.core.result import PlottedResult
from calib.parameters.schema.root import ParameterSet
from calib.settings.campaign import Settings

if TYPE_CHECKING:  # a fit need not wait for the planning modules to load
    from calib.planning.budget import Budget
    from calib.planning.coverage import CoverageMap
    from calib.planning.device_list import DeviceCheck
    from calib.planning.verdict import Verdict


@dataclass(frozen=True, repr=False)
class Calibration(PlottedResult):
    """What a fit leaves in its folder."""

    parameters: ParameterSet
    evidence: Evidence
    settings: Settings
    command: str | None = None
    """The command line that made it; None for a call from Python."""

    def _brief(self) -> str:
        return self.parameters._brief()


@dataclass(frozen=True, kw_only=True, repr=False)
class Results(Calibration):
    """A calibration, and what it means for a plan."""

    verdict: "Verdict"
    budget: "Budget"
    coverage: "CoverageMap | None"
    """None with no site table, or where a note says why it could not be mapped."""
    notes: list[Finding]
    """Those of the verdict, the fit and the report, each once."""
    devices: "DeviceCheck | None" = None
    """Where a list of devices was given."""

    def _brief(self) -> str:
        return self.verdict._brief()
