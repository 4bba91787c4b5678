"""How devices fare over a network, pixel by pixel and as shares of the area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.placement import CLASSES, Placement, class_of
from calib.core.progress import Progress, silent
from calib.core.record import Estimate, Record
from calib.geodata.surroundings import Surroundings
from calib.planning.basis import Basis
from calib.planning.network import Network
from calib.prediction import channels
from calib.prediction.devices import Servers
from calib.propagation.arrays import Floats, lg
from calib.propagation.noise import thermal_noise_dbm

_DEVICES = 60_000
_PIXELS_AT_ONCE = 250_000


class LevelShare(Record):
    """The share of the area on which the RSRP is at least some level."""

    level_dbm: float
    share: Estimate


class PlacementCoverage(Record):
    """Devices of one placement, spread evenly over the area, each on the cell that it hears best."""

    levels: list[LevelShare]
    classes: dict[str, float]
    """The share of each coverage class, outage among them."""
    served: Estimate
    """The share within the target MCL and the MCL of both links."""
    mcl_db: float
    """The least of those three, for the median device."""
    median_rsrp_dbm: float
    coupling_loss_db: float
    """What the target share of devices stays within."""
    median_sinr_db: float
    p05_sinr_db: float
    """SINR is that of each pixel's median levels, without shadowing."""
    weak_share: float
    """The share of the area on which fewer than the target share of devices are served."""
    extrapolated_share: float


@dataclass(frozen=True)
class Outlook:
    """For each placement, its shares and a row for each point.

    The columns are the medians `rsrp_dbm`, `sinr_db` and `coupling_loss_db` from the strongest cell; their `class`, as
    a position in `CLASSES`; `served_share`; and `extrapolated`.
    """

    shares: dict[Placement, PlacementCoverage]
    layers: dict[Placement, pd.DataFrame]


def assess(
    basis: Basis,
    network: Network,
    points_m: Floats,
    placements: list[Placement],
    surroundings: Surroundings | None = None,
    progress: Progress = silent,
) -> Outlook:
    """Predict at points that stand for equal parts of the area."""
    blocks = np.array_split(points_m, -(-len(points_m) // _PIXELS_AT_ONCE))
    pixels: dict[Placement, list[pd.DataFrame]] = {placement: [] for placement in placements}
    devices: dict[Placement, list[pd.DataFrame]] = {placement: [] for placement in placements}
    for number, block_m in enumerate(blocks):
        progress("Mapping coverage", number, len(blocks))
        servers = network.servers(basis.parameters, surroundings, block_m)
        for placement in placements:
            pixels[placement].append(_pixels(basis, servers, placement))
            devices[placement].append(_devices(basis, servers, placement, _DEVICES // len(blocks), number))
    layers = {placement: pd.concat(parts, ignore_index=True) for placement, parts in pixels.items()}
    return Outlook({name: _shares(basis, pd.concat(devices[name]), layers[name]) for name in placements}, layers)


def _pixels(basis: Basis, servers: Servers, placement: Placement) -> pd.DataFrame:
    bpl, settings = basis.penetration(placement), basis.settings
    rsrp_dbm, loss_db = servers.rsrp_dbm[:, 0] - bpl.median_db, servers.coupling_loss_db[:, 0] + bpl.median_db
    reach_db = basis.reach_db(rsrp_dbm + loss_db)
    noise_dbm = thermal_noise_dbm(channels.SUBCARRIER_HZ, channels.downlink(settings.budget).noise_figure_db)
    interference_mw = settings.coverage.load * servers.interference_mw * 10 ** (-bpl.median_db / 10)
    columns = {
        "rsrp_dbm": rsrp_dbm,
        "sinr_db": rsrp_dbm - 10 * lg(interference_mw + 10 ** (noise_dbm / 10)),
        "coupling_loss_db": loss_db,
        "class": class_of(loss_db, loss_db > reach_db),
        "served_share": servers.share_within(reach_db, bpl.quantile_db, basis.bpl_correlation(placement)),
        "extrapolated": servers.extrapolated[:, 0],
    }
    return pd.DataFrame(columns, dtype=np.float32)


def _devices(basis: Basis, servers: Servers, placement: Placement, count: int, seed: int) -> pd.DataFrame:
    drawn = basis.draw(servers, placement, count, seed)
    columns = {
        "rsrp_dbm": drawn.rsrp_dbm,
        "coupling_loss_db": drawn.coupling_loss_db,
        "reach_db": basis.reach_db(drawn.rsrp_dbm + drawn.coupling_loss_db),
        "doubt_db": basis.doubt_db(placement, drawn.distance_m),
        "extrapolated": drawn.extrapolated,
    }
    return pd.DataFrame(columns)


def _shares(basis: Basis, devices: pd.DataFrame, pixels: pd.DataFrame) -> PlacementCoverage:
    def share(spare_db: pd.Series) -> Estimate:
        low, value, high = ((spare_db + side * devices.doubt_db >= 0).mean() for side in (-1, 0, 1))
        return Estimate(value=value, low=low, high=high)

    target_share = basis.settings.check.target_share
    is_out = devices.coupling_loss_db > devices.reach_db
    counts = np.bincount(class_of(devices.coupling_loss_db, is_out), minlength=len(CLASSES))
    return PlacementCoverage(
        levels=[
            LevelShare(level_dbm=level_dbm, share=share(devices.rsrp_dbm - level_dbm))
            for level_dbm in basis.settings.coverage.levels_dbm
        ],
        classes=dict(zip(CLASSES, counts / len(devices), strict=True)),
        served=share(devices.reach_db - devices.coupling_loss_db),
        mcl_db=devices.reach_db.median(),
        median_rsrp_dbm=devices.rsrp_dbm.median(),
        coupling_loss_db=devices.coupling_loss_db.quantile(target_share),
        median_sinr_db=pixels.sinr_db.median(),
        p05_sinr_db=pixels.sinr_db.quantile(0.05),
        weak_share=(pixels.served_share < target_share).mean(),
        extrapolated_share=devices.extrapolated.mean(),
    )
