"""What the budget, coverage and capacity all rest on: a parameter set as the settings adjust it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import stdtrit

from calib.core.errors import CalibError
from calib.core.placement import INDOOR_PLACEMENTS, PLACEMENTS, Placement
from calib.core.record import half_width
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.parameters.textbook import textbook_parameters, uncalibrated
from calib.planning.network import Network
from calib.prediction import channels, curves
from calib.prediction.devices import Devices, Servers
from calib.prediction.penetration import (
    measured_penetration,
    measured_placements,
    npi_dbm,
    penetration_for,
)
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.distribution import Distribution
from calib.settings.campaign import Settings

STUDY_BPL_CORRELATION = 0.5
_RADIO_FLAGS = {"freq_mhz", "rs_power_dbm", "height_m", "gain_dbi", "cable_loss_db"}


def planned(parameters: ParameterSet, settings: Settings) -> ParameterSet:
    """A copy with the devices and the NRS power that are planned for, in place of those of the test."""
    changes = {"device_gain_dbi": settings.budget.device_gain_dbi}
    if settings.coverage.nrs_power_dbm is not None:
        changes["rs_power_dbm"] = settings.coverage.nrs_power_dbm
    return parameters.updated(radio=parameters.radio.model_copy(update=changes))


@dataclass(frozen=True)
class Basis:
    """One view of the radio channel: the default or the calibrated."""

    parameters: ParameterSet
    settings: Settings

    @classmethod
    def of(cls, parameters: ParameterSet | None, settings: Settings) -> Self:
        """From a parameter set or, without one, from the textbook model that the settings name.

        The radio settings replace its typical cell.
        """
        if parameters is None:
            typical = settings.radio.model_dump(include={"freq_mhz", "height_m"}, exclude_none=True)
            is_study = settings.budget.preset == "tr45820" and "default_model" not in settings.fit.model_fields_set
            model = "tr45820" if is_study else settings.fit.default_model
            parameters = textbook_parameters(model, environment=settings.fit.environment, **typical)
        radio = parameters.radio.model_copy(update=settings.radio.model_dump(include=_RADIO_FLAGS, exclude_none=True))
        return cls(planned(parameters.updated(radio=radio), settings), settings)

    @property
    def default(self) -> Self:
        """What a planning tool would assume in place of the measurements."""
        return type(self)(uncalibrated(self.parameters), self.settings)

    @cached_property
    def is_calibrated(self) -> bool:
        """Whether anything was measured."""
        return self.parameters.indoor is not None or self.parameters.outdoor != self.default.parameters.outdoor

    @property
    def freq_mhz(self) -> float:
        """The carrier that is planned for."""
        coverage = self.settings.coverage
        return coverage.carrier_mhz or coverage.band_mhz or self.parameters.radio.freq_mhz

    @cached_property
    def band(self) -> BandModel:
        """The model for that carrier."""
        wanted = self.settings.budget.area_type
        band = curves.band_for(self.parameters.outdoor, self.freq_mhz, wanted)
        if wanted not in (None, band.area_type):
            known = [item.area_type or "" for item in self.parameters.outdoor.bands if item.band_mhz == band.band_mhz]
            raise CalibError(
                f"The parameter set has no model for --area-type {wanted} at {band.band_mhz:g} MHz. "
                + (f"Choose from: {', '.join(filter(None, known))}." if any(known) else "Leave the flag out.")
            )
        return band

    @property
    def placements(self) -> list[Placement]:
        """Those asked for; else outdoor, the measured ones and those of the mix."""
        wanted = set(self.settings.coverage.placements) or {"outdoor", *measured_placements(self.parameters), *self.mix}
        return [placement for placement in PLACEMENTS if placement in wanted]

    @property
    def mix(self) -> dict[Placement, float]:
        """The share of devices in each placement: as set, else equal over the measured ones, else all indoor."""
        counts = self.settings.check.mix or dict.fromkeys(
            measured_placements(self.parameters) or INDOOR_PLACEMENTS[:1], 1.0
        )
        return {name: counts[name] / sum(counts.values()) for name in PLACEMENTS if counts.get(name)}

    @cached_property
    def npi_dbm_per_hz(self) -> float | None:
        """The density of the given NPI, else of the median measured one."""
        if self.settings.budget.npi_dbm is not None:
            return self.settings.budget.npi_dbm - 10 * float(lg(self.settings.indoor.npi_bandwidth_hz))
        measured = npi_dbm(self.parameters, 1)
        return measured.median_db if measured else None

    def in_area_type(self, network: Network) -> Network:
        """A hexagonal layout with the area type that is planned for. Real cells keep their own."""
        if not network.spacing_m:
            return network
        return network.with_cells(network.cells.assign(area_type=self.band.area_type))

    def penetration(self, placement: Placement) -> Distribution:
        """The BPL of a placement."""
        return penetration_for(self.parameters, placement, reference=self.settings.budget.bpl, freq_mhz=self.freq_mhz)

    def bpl_correlation(self, placement: Placement) -> float:
        """Measured losses were taken to the cell that the device chose, so they may not gain from a second choice."""
        if self.settings.coverage.bpl_correlation is not None:
            return self.settings.coverage.bpl_correlation
        is_published = self.settings.budget.bpl or not measured_penetration(self.parameters, placement)
        return STUDY_BPL_CORRELATION if is_published else 1.0

    def draw(self, servers: Servers, placement: Placement, devices: int, seed: int = 0) -> Devices:
        """Random devices in a placement."""
        bpl_db = None if placement == "outdoor" else self.penetration(placement).quantile_db
        return servers.draw(devices, bpl_db, self.bpl_correlation(placement), seed)

    def reach_db(self, rs_power_dbm: Floats) -> Floats:
        """The coupling loss up to which a device is served: the least of the target and both links' MCL."""
        budget = self.settings.budget
        uplink_db = min(channels.uplink(budget, self.npi_dbm_per_hz).mcl_db, self.settings.check.mcl_db)
        return np.minimum(channels.downlink_mcl_db(budget, rs_power_dbm), uplink_db)

    def doubt_db(self, placement: Placement, distance_m: Floats | float) -> Floats:
        """Half the 95% interval of a loss: of the outdoor model and, where it was measured, of the tail of the BPL."""
        line = self.band.uncertainty
        factor = stdtrit(line.degrees_of_freedom, 0.975) if line else 0
        fit = None if self.settings.budget.bpl else measured_penetration(self.parameters, placement)
        indoors_db = half_width(fit.p90_db) if fit else 0
        return floats(np.hypot(factor * curves.standard_error_db(self.band, distance_m), indoors_db))
