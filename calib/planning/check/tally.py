"""The share of devices within a limit, under every version of a parameter set."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.core.placement import CLASSES, MCL_CLASSES_DB, Placement
from calib.core.record import Estimate
from calib.planning.check.errors import Versions
from calib.planning.check.population import Population
from calib.planning.check.verdict import Shares
from calib.propagation.arrays import Floats, floats, lg
from calib.settings.check import CheckSettings

_STEP_DB = 0.5
_BINS = 1024
_OUTDOOR_BINS, _PENETRATION_BINS = 600, 400  # together under _BINS, so that the convolution does not wrap round
_LEAST_OUTDOOR_DB, _LEAST_PENETRATION_DB = -150.0, -50.0
_EXCESS_DB = _LEAST_OUTDOOR_DB + _LEAST_PENETRATION_DB + _STEP_DB * (np.arange(_BINS) + 0.5)
_ORIGIN_DB = 150.0  # any limit serves to count plain coupling loss from


@dataclass(frozen=True)
class Tally:
    """For each version (rows), the share of devices whose loss exceeds a limit by no more than `_EXCESS_DB`."""

    cumulative: Floats

    def share(self, excess_db: float = 0.0) -> Floats:
        """The share within the limit, or within so much more."""
        below, part = divmod((excess_db - _EXCESS_DB[0]) / _STEP_DB, 1)
        return floats(self.cumulative[:, int(below) : int(below) + 2] @ [1 - part, part])

    def margin_db(self, target_share: float) -> Floats:
        """The further loss that would bring the share down to a target."""
        return floats([-np.interp(target_share, row, _EXCESS_DB) for row in self.cumulative])


class Census:
    """Devices outdoors, to be moved into each placement."""

    def __init__(self, population: Population, versions: Versions) -> None:
        self._population, self._npi_db = population, versions.npi_db
        terms = [
            (np.ones_like(versions.level_db), population.median_db),
            (versions.sigma_ratio, population.shadowing_db),
            (versions.level_db, np.ones_like(population.median_db)),
            (versions.slope_db, lg(np.maximum(population.distance_m, 1) / versions.pivot_m)),
            (versions.far_slope_db, population.decades_beyond),
        ]
        by_version, by_device = (np.array(side, np.float32) for side in zip(*terms, strict=True))
        self._loss_db = by_version.T @ by_device
        self._penetration = {
            placement: _spectrum(rows_db, _LEAST_PENETRATION_DB, _PENETRATION_BINS)
            for placement, rows_db in versions.penetration_db.items()
        }

    def tallies(self, limit_db: float, *, links: bool) -> dict[Placement, Tally]:
        """Count against a coupling loss and, with `links`, against each device's uplink and downlink too."""
        limits_db = np.float32(limit_db)
        if links:
            uplink_db = self._population.uplink_mcl_db.astype(np.float32) - self._npi_db.astype(np.float32)[:, None]
            limits_db = np.minimum(uplink_db, np.minimum(self._population.downlink_mcl_db.astype(np.float32), limit_db))
        outdoor = _spectrum(self._loss_db - limits_db, _LEAST_OUTDOOR_DB, _OUTDOOR_BINS)
        return {
            placement: Tally(np.cumsum(np.fft.irfft(outdoor * spectrum), axis=1).clip(0, 1))
            for placement, spectrum in self._penetration.items()
        }

    def margin_db(self, mix: Mapping[Placement, float], goal: CheckSettings) -> Estimate:
        """How much more loss a mix could bear."""
        return estimate(mixed(self.tallies(goal.mcl_db, links=True), mix).margin_db(goal.target_share), digits=2)

    def coupling_loss_cdf(self, mix: Mapping[Placement, float], losses_db: Floats) -> Floats:
        """The share of a mix within each loss (columns), for each version (rows)."""
        tally = mixed(self.tallies(_ORIGIN_DB, links=False), mix)
        return np.column_stack([tally.share(loss_db - _ORIGIN_DB) for loss_db in losses_db])

    def shares(self, mixes: list[Mapping[Placement, float]], goal: CheckSettings) -> list[Shares]:
        """The full account of each mix."""
        plain = self.tallies(_ORIGIN_DB, links=False)
        linked = {limit_db: self.tallies(limit_db, links=True) for limit_db in {*MCL_CLASSES_DB.values(), goal.mcl_db}}
        result = []
        for mix in mixes:
            within = [mixed(plain, mix).share(limit_db - _ORIGIN_DB) for limit_db in MCL_CLASSES_DB.values()]
            steps = [mixed(linked[limit_db], mix).share() for limit_db in MCL_CLASSES_DB.values()]
            classes = map(estimate, np.diff(steps, axis=0, prepend=0, append=1).clip(0))
            served = mixed(linked[goal.mcl_db], mix)
            result.append(
                Shares(
                    within_144=estimate(within[0]),
                    within_154=estimate(within[1]),
                    within_164=estimate(within[2]),
                    classes=dict(zip(CLASSES, classes, strict=True)),
                    served=estimate(served.share()),
                    margin_db=estimate(served.margin_db(goal.target_share), digits=2),
                )
            )
        return result


def mixed(tallies: Mapping[Placement, Tally], mix: Mapping[Placement, float]) -> Tally:
    """The tally of a mix whose shares add up to 1."""
    return Tally(floats(sum(share * tallies[placement].cumulative for placement, share in mix.items())))


def estimate(by_version: Floats, digits: int = 4) -> Estimate:
    """Version 0, with the 95% interval of the others."""
    value, (low, high) = by_version[0], np.quantile(by_version, [0.025, 0.975])
    return Estimate(
        value=round(value, digits), low=round(min(low, value), digits), high=round(max(high, value), digits)
    )


def _spectrum(values_db: Floats, least_db: float, bins: int) -> NDArray[np.complex128]:
    """The Fourier transform of each row's histogram, since distributions add by multiplying these."""
    positions = ((row_db * (1 / _STEP_DB) + (0.5 - least_db / _STEP_DB)).clip(0, bins - 1) for row_db in values_db)
    counts = np.array([np.bincount(row.astype(np.intp), minlength=bins) for row in positions])
    return np.fft.rfft(counts / values_db.shape[1], _BINS)
