"""Wrong azimuths, swapped sectors, and azimuths that the table lacks."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import softmax

from calib.core.findings import finding
from calib.diagnostics.audit.likelihood import NO_SHIFT
from calib.diagnostics.audit.masts import AZIMUTHS_DEG, Mast
from calib.parameters.schema.checks import AzimuthEstimate, SiteFault
from calib.propagation.arrays import Floats, Ints, floats
from calib.propagation.geometry import wrap_deg

# Evidence is measured by the log of a likelihood ratio.
_LEAST_LOG_RATIO = 2.5
_FREE_ANGLE_PENALTY = 2.0  # a turn has a free value with which to fit the noise, and a swap has none
_TOLERANCE_DEG = 10.0
_LEAST_TURN_DEG = 25.0
_LARGE_TURN_DEG = 90.0
_WIDEST_MARGIN_DEG = 45.0
# A mast's estimates depend on each other, and its surroundings bias them all.
_MARGIN_FLOOR_DEG = 12.0
_ROUNDS = 2
_LEAST_PLACES = 5  # a cell that is all but absent may as well be switched off, or left out of the log


@dataclass(frozen=True)
class _Change:
    cells: Ints
    azimuth_deg: Floats
    log_ratio: float


@dataclass(frozen=True)
class Directions:
    """What the measurements say of a mast's azimuths."""

    findings: list[SiteFault]
    estimates: dict[str, AzimuthEstimate]
    corrected_deg: Floats
    """The table's azimuths with the findings applied."""
    checked: int
    """For how many cells a wrong azimuth would have shown, or a missing one could be estimated."""


def audit_directions(mast: Mast) -> Directions:
    """Apply the change that explains most, and repeat, so that one fault is not blamed on its neighbours too."""
    listed = np.isfinite(mast.azimuth_deg)
    azimuth_deg, estimates = _estimate_missing(mast)
    undecided = listed & [len(cell.residual_db) >= _LEAST_PLACES for cell in mast.cells]
    findings, checked = [], set()
    while undecided.any():
        scores = {
            n: mast.azimuth_log_likelihood(n, azimuth_deg, azimuth_deg[n] + AZIMUTHS_DEG)
            for n in map(int, np.flatnonzero(undecided))
        }
        checked |= {number for number, score in scores.items() if _is_decisive(score)}
        changes = [_turn(number, azimuth_deg, score) for number, score in scores.items()]
        changes += _swaps(mast, azimuth_deg, np.flatnonzero(undecided), changes)
        best = max(changes, key=lambda change: change.log_ratio - _FREE_ANGLE_PENALTY * (len(change.cells) == 1))
        if best.log_ratio < _LEAST_LOG_RATIO:
            break
        findings.append(_finding(mast, best))
        azimuth_deg[best.cells], undecided[best.cells] = best.azimuth_deg, False
    return Directions(findings, estimates, np.where(listed, azimuth_deg, np.nan), len(checked) + len(estimates))


def _is_decisive(score: Floats) -> bool:
    far = np.abs(wrap_deg(AZIMUTHS_DEG - AZIMUTHS_DEG[score.argmax()])) >= _LARGE_TURN_DEG
    return bool(score.max() - score[far].max() >= _LEAST_LOG_RATIO)


def _turn(number: int, azimuth_deg: Floats, score: Floats) -> _Change:
    turn_deg = wrap_deg(AZIMUTHS_DEG)
    best = score.argmax()
    log_ratio = score[best] - score[np.abs(turn_deg) <= _TOLERANCE_DEG].max()
    suggested_deg = (azimuth_deg[[number]] + turn_deg[best]) % 360
    return _Change(np.array([number]), suggested_deg, log_ratio if abs(turn_deg[best]) >= _LEAST_TURN_DEG else 0)


def _swaps(mast: Mast, azimuth_deg: Floats, undecided: Ints, turns: list[_Change]) -> list[_Change]:
    """Exchanges among two or three sectors of a carrier, tried only where some cell looks turned."""
    if max(turn.log_ratio for turn in turns) < _LEAST_LOG_RATIO / 2:
        return []
    changes = []
    for carrier in mast.carriers:
        members = np.intersect1d(carrier.members, undecided)
        for size, step in ((2, 1), (3, 1), (3, 2)):
            for cells in map(np.array, combinations(members, size)):
                rows_deg = np.array([azimuth_deg, azimuth_deg])
                rows_deg[1, cells] = np.roll(azimuth_deg[cells], step)
                if np.abs(wrap_deg(rows_deg[1] - azimuth_deg))[cells].min() >= _LEAST_TURN_DEG:
                    changes.append(
                        _Change(cells, rows_deg[1, cells], np.diff(mast.log_likelihood(NO_SHIFT, rows_deg))[0])
                    )
    return changes


def _finding(mast: Mast, change: _Change) -> SiteFault:
    cell_ids = [mast.cells[number].cell_id for number in change.cells]
    listed, measured = (
        ", ".join(f"{deg:.0f}" for deg in row) for row in (mast.azimuth_deg[change.cells], change.azimuth_deg)
    )
    if len(cell_ids) == 1:
        evidence = finding("audit_azimuth", cell=cell_ids[0], listed=listed, measured=measured)
    else:
        evidence = finding("audit_swap", cells=", ".join(cell_ids), listed=listed, measured=measured)
    return SiteFault(
        kind="azimuth" if len(cell_ids) == 1 else "swap",
        site_id=mast.site_id,
        cell_ids=cell_ids,
        places=mast.places(change.cells),
        score=round(float(np.sqrt(2 * change.log_ratio)), 1),
        evidence=evidence,
        suggested={cell: {"azimuth_deg": round(deg)} for cell, deg in zip(cell_ids, change.azimuth_deg, strict=True)},
    )


def _estimate_missing(mast: Mast) -> tuple[Floats, dict[str, AzimuthEstimate]]:
    """The azimuths with their gaps filled, and those of the estimates that are sharp enough to report."""
    azimuth_deg = mast.azimuth_deg
    missing = np.isnan(azimuth_deg) & [cell.sector for cell in mast.cells]
    for carrier in mast.carriers:
        azimuth_deg[carrier.members] = np.where(
            missing[carrier.members], carrier.centre_deg(), azimuth_deg[carrier.members]
        )
    margins_deg = {}
    for number in np.tile(np.flatnonzero(missing), _ROUNDS if mast.carriers else 1):
        posterior = softmax(mast.azimuth_log_likelihood(number, azimuth_deg, AZIMUTHS_DEG))
        azimuth_deg[number] = np.degrees(np.angle(posterior @ np.exp(1j * np.radians(AZIMUTHS_DEG)))) % 360
        error_deg = floats(np.abs(wrap_deg(AZIMUTHS_DEG - azimuth_deg[number])))
        spread_deg = np.quantile(error_deg, 0.95, weights=posterior, method="inverted_cdf")
        margins_deg[number] = np.hypot(spread_deg, _MARGIN_FLOOR_DEG)
    return azimuth_deg, {
        mast.cells[number].cell_id: AzimuthEstimate(
            azimuth_deg=round(azimuth_deg[number]) % 360, margin_deg=round(margin)
        )
        for number, margin in margins_deg.items()
        if margin <= _WIDEST_MARGIN_DEG
    }
