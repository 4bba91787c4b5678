"""What `fit` and `run` give: a calibration, and what it means for a plan. A report only presents it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.findings import Finding
from calib.core.result import PlottedResult
from calib.parameters.posterior import intervals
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

    @property
    def params(self) -> pd.Series:
        """The estimated coefficients of the path-loss law, each band's sigma in dB and the correlation between sites.

        A band's own coefficient is named like ``A[900 MHz]``. It is empty where no outdoor law was fitted.
        """
        return pd.Series({name: item.value for name, item in intervals(self.parameters.outdoor).items()}, dtype=float)

    def cov_params(self) -> pd.DataFrame:
        """Give the posterior covariance of `params`, with their names on both axes."""
        posterior = self.parameters.outdoor.posterior
        return pd.DataFrame(posterior.covariance if posterior else None, self.params.index, self.params.index, float)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give an interval for each of `params`, kept within its physical range.

        Parameters
        ----------
        alpha : float
            The probability that an interval misses the truth.

        Returns
        -------
        DataFrame
            The lower ends in column 0 and the upper ends in column 1, as in statsmodels.
        """
        if not (isinstance(alpha, float) and 0 < alpha < 1):
            raise CalibError("alpha must lie between 0 and 1: give 0.05 for 95% intervals.")
        ends = [(item.low, item.high) for item in intervals(self.parameters.outdoor, alpha).values()]
        return pd.DataFrame(ends, self.params.index, [0, 1], float)

    @property
    def converged(self) -> bool:
        """Whether every estimator converged. Where one did not, a finding in the notes withholds a pass."""
        return not any(item.code.endswith("_not_converged") for item in self.parameters.notes)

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
