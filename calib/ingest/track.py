"""Positions for timed readings, from a track of GNSS fixes."""

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.propagation.arrays import Floats, floats
from calib.propagation.geometry import distance_and_bearing, wrap_deg
from calib.settings.campaign import Settings

DAY_S = 86_400
UNDATED_S = 366 * DAY_S
"""A time with no date is counted from 1970, so it lies below this."""
_LONGEST_GAP_S = 30.0
_NEAR_FIX_S = 3.0
# A logger that pauses while it stands leaves a long gap between two fixes this close.
_STANDING_M = 50.0
_LONGEST_STAND_S = 3600.0
# No vehicle is faster, so fixes further apart are a glitch, or belong to two receivers.
_TOP_SPEED_M_PER_S = 100.0
_OTHER_ZONES_H = [*range(-12, 0), *range(1, 15), -9.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5, 12.75]
_TIMES_TRIED = 500


def as_times(seconds: Floats | pd.Series) -> pd.DatetimeIndex:
    """Seconds since 1970, or NaN, in the type of the `time` column."""
    return pd.to_datetime((floats(seconds) * 1000).round(), unit="ms").as_unit("ms")


def is_fix(lat: float, lon: float) -> bool:
    """Whether a receiver gave a position. One that has none may write 0, 0."""
    return abs(lat) <= 90 and abs(lon) <= 180 and (lat, lon) != (0, 0)


def track_table(fixes: list[tuple[float, float, float]]) -> pd.DataFrame:
    """A track, from each fix's seconds since 1970, latitude and longitude."""
    time_s, lat, lon = floats(fixes).reshape(-1, 3).T
    if (time_s > UNDATED_S).any():  # a receiver gives its first fixes before it knows the date
        time_s = np.where(time_s > UNDATED_S, time_s, np.nan)
    return pd.DataFrame({"time": as_times(time_s), "lat": lat, "lon": lon}).dropna()


def positions_at(time_s: Floats, track: pd.DataFrame) -> tuple[Floats, Floats]:
    """Latitudes and longitudes between the fixes before and after each time; NaN where the track has a hole."""
    if track.empty:
        return np.full(len(time_s), np.nan), np.full(len(time_s), np.nan)
    order = np.argsort(track.time.to_numpy(), kind="stable")
    fix_s, lat, lon = _seconds(track.time)[order], track.lat.to_numpy()[order], track.lon.to_numpy()[order]
    following = np.searchsorted(fix_s, time_s, side="right")
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(fix_s) - 1)
    gap_s, since_s, until_s = fix_s[after] - fix_s[before], time_s - fix_s[before], fix_s[after] - time_s
    apart_m, _ = distance_and_bearing(lat[before], lon[before], lat[after], lon[after])
    bridged = (gap_s > 0) & (gap_s <= np.where(apart_m <= _STANDING_M, _LONGEST_STAND_S, _LONGEST_GAP_S))
    share = np.where(bridged, since_s / np.where(bridged, gap_s, 1), until_s < since_s)
    known = bridged | (np.minimum(abs(since_s), abs(until_s)) <= _NEAR_FIX_S)
    share[~known | (apart_m > _STANDING_M + _TOP_SPEED_M_PER_S * gap_s)] = np.nan
    east_deg = share * wrap_deg(lon[after] - lon[before])
    return (lat[before] + share * (lat[after] - lat[before])).round(8), wrap_deg(lon[before] + east_deg).round(8)


def place_on_track(
    samples: pd.DataFrame, track: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, list[Finding]]:
    """Give positions to the rows of those logs that have neither positions nor distances."""
    if track.empty:
        return samples, []
    located = samples.file[samples.lat.notna() | samples.distance_m.notna()].unique()
    waiting = (~samples.file.isin(located) & (samples.origin == "test")).to_numpy()
    if not waiting.any():
        return samples, []
    time_s, offset_h = _seconds(samples.time)[waiting], settings.modem.utc_offset_h
    outdoor = (samples.placement == "outdoor").to_numpy()[waiting]
    if offset_h is None:
        _require_utc(time_s[outdoor] if outdoor.any() else time_s, track)
    lat, lon = samples.lat.to_numpy(copy=True), samples.lon.to_numpy(copy=True)
    lat[waiting], lon[waiting] = positions_at(_on_track_clock(time_s, offset_h or 0, track), track)
    notes = []
    if missed := int(np.isnan(lat[waiting][outdoor]).sum()):
        notes.append(
            finding(
                "track_missed",
                rows=missed,
                start=f"{track.time.min():%Y-%m-%d %H:%M}",
                end=f"{track.time.max():%Y-%m-%d %H:%M}",
            )
        )
    return samples.assign(lat=lat, lon=lon), notes


def _require_utc(time_s: Floats, track: pd.DataFrame) -> None:
    """A terminal writes local time and a track UTC; joined unawares, they put readings hours down the road."""
    tried_s = time_s[np.isfinite(time_s)][:: len(time_s) // _TIMES_TRIED + 1]
    if not len(tried_s):
        return
    shifted_s = np.concatenate([_on_track_clock(tried_s, hours, track) for hours in (0, *_OTHER_ZONES_H)])
    as_utc, *others = np.isfinite(positions_at(shifted_s, track)[0]).reshape(-1, len(tried_s)).mean(axis=1)
    if max(others) > 0 and max(others) >= as_utc:
        raise CalibError(
            f"The logs' time zone is in doubt: {as_utc:.0%} of their times lie on the track if they are UTC, and "
            f"{max(others):.0%} with --utc-offset-h {_OTHER_ZONES_H[np.argmax(others)]:g}. "
            "Give that flag with the hours by which their clock is ahead of UTC, or 0."
        )


def _on_track_clock(time_s: Floats, offset_h: float, track: pd.DataFrame) -> Floats:
    """Times with no date take the track's, if it lasts under a day."""
    first_s, last_s = (track.time.min().timestamp() - _NEAR_FIX_S, track.time.max().timestamp())
    utc_s = time_s - 3600 * offset_h
    undated = ((time_s < UNDATED_S) | (first_s < UNDATED_S)) & (last_s - first_s < DAY_S)
    return np.where(undated, first_s + (utc_s - first_s) % DAY_S, utc_s)


def _seconds(times: pd.Series) -> Floats:
    return floats((times - pd.Timestamp(0)).dt.total_seconds())
