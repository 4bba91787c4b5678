"""Several receivers brought to one scale: by what the settings say of them, and by their offsets in the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.record import Z_95, interval
from calib.core.text import some
from calib.diagnostics.comparison import LEAST_BLOCKS, is_large, receiver_offsets
from calib.parameters.schema.checks import Receiver
from calib.parameters.schema.network import Radio
from calib.settings.radio import RadioSettings
from calib.settings.receivers import ReceiverSettings

MINOR_SHARE = 0.2
"""Parts that hold less than this of a campaign are the exceptions to it."""
_AT_BUILDINGS = " (at buildings)"
_OTHERS = "the smaller logs"
_MOST_RECEIVERS = 40  # bounds the size of the regression; the smaller logs beyond are compared as one


@dataclass(frozen=True)
class Comparison:
    """What the data says of the receivers."""

    receivers: list[Receiver]
    correction_db: pd.Series
    """To add to each row's level."""
    error_db: float
    """The standard error that the receivers leave in the campaign's level."""
    notes: list[Finding]


def with_receivers(samples: pd.DataFrame, radio: Radio, settings: ReceiverSettings) -> pd.DataFrame:
    """Add each row's `receiver`, and `stated_db`, which turns its level into that of the receiver that `radio` holds.

    A receiver's height goes into `device_height_m`, for the fit to allow for.
    """
    tests = samples[samples.origin == "test"]
    files = pd.Index(tests.file.dropna().unique())
    own_name = pd.Series(files, files)
    name = _by_file(settings.names, own_name, "--receiver").fillna(own_name)

    def given(values: Mapping[str, float], flag: str, default: float) -> pd.Series:
        return tests.file.map(_by_file(values, name, flag)).astype(float).fillna(default)

    at_building = _is_at_building(tests)
    height_m = tests.device_height_m.fillna(given(settings.height_m, "--receiver-height-m", radio.device_height_m))
    street_db = given(settings.vehicle_loss_db, "--vehicle-loss-db", 0)
    gain_db = given(settings.gain_dbi, "--receiver-gain-dbi", radio.device_gain_dbi) - radio.device_gain_dbi
    stated_db = street_db.mask(at_building, 0) - gain_db
    if settings.reference is not None:
        chosen = _by_file({settings.reference: True}, name, "--reference-receiver").notna()
        name = name.mask(name.isin(name[chosen]), settings.reference)
    receiver = tests.file.map(name).astype("str").fillna("")
    # Carried by hand, a receiver has no vehicle round it, so those readings are compared with its drive.
    is_carried = at_building & receiver.isin(receiver[~at_building].unique())
    return samples.assign(
        device_height_m=height_m.mask(at_building).reindex(samples.index),
        receiver=receiver.mask(is_carried, receiver + _AT_BUILDINGS),
        stated_db=stated_db.reindex(samples.index, fill_value=0),
    )


def compare_receivers(samples: pd.DataFrame, places: pd.DataFrame, reference: str | None) -> Comparison:
    """Correct the receivers to the reference. Without one, correct only a few logs that differ from all the rest."""
    blocks = places.groupby("receiver").block.nunique().sort_values(ascending=False, kind="stable")
    alone = blocks.index[blocks >= LEAST_BLOCKS][:_MOST_RECEIVERS].union([reference] if reference else [])
    row_part = _parts(samples, blocks.index.difference(alone))
    part = places.receiver.map(row_part.groupby(samples.receiver).first())
    size = part.value_counts()
    anchor = reference or (size.index[0] if len(size) else "")
    offsets = (
        receiver_offsets(places, part, anchor) if len(size) > 1 else pd.DataFrame(columns=["offset_db", "error_db"])
    )
    share = size / size.sum()
    if reference:
        corrected, error_db = offsets, float((share * offsets.error_db).sum())
        notes = [finding("receiver_corrected", **_evidence(name, row, anchor)) for name, row in offsets.iterrows()]
    else:
        corrected, error_db, notes = _without_reference(offsets, anchor, share, set(row_part[_is_at_building(samples)]))
    apart = share.drop([anchor, *offsets.index], errors="ignore")
    if apart.sum() >= MINOR_SHARE and places.cell_id.notna().any():
        notes.append(finding("receivers_not_compared", names=", ".join(apart.index[:3]), reference=anchor))
    stated_db = samples.stated_db.groupby(row_part).mean().round(2)
    notes += [finding("receiver_stated", name=name, added=added) for name, added in stated_db.items() if added]
    receivers = [
        Receiver(
            name=name,
            places=size.get(name, 0),
            stated_db=stated_db[name],
            offset_db=interval(*offsets.loc[name]) if name in offsets.index else None,
            role="reference" if name == anchor else "corrected" if name in corrected.index else "unchanged",
        )
        for name in size.index.union(stated_db.index[stated_db != 0], sort=False)
    ]
    correction_db = samples.stated_db - row_part.map(corrected.offset_db).astype(float).fillna(0)
    return Comparison(receivers, correction_db, error_db, notes)


def corrected_levels(
    samples: pd.DataFrame, correction_db: pd.Series, radio: RadioSettings
) -> tuple[pd.DataFrame, RadioSettings]:
    """The samples with corrected levels, and the receiver's limit that goes with most of the drive test.

    A limit moves with its receiver's levels, so the lost rows of other receivers are given a limit of their own.
    """
    if not correction_db.any():
        return samples, radio
    is_drive = (samples.origin == "test") & ~_is_at_building(samples)
    usual_db = correction_db[is_drive].mode().iloc[0] if is_drive.any() else 0.0
    floor_dbm = samples.rsrp_dbm[samples.origin == "test"].min() if radio.floor_dbm is None else radio.floor_dbm
    has_own = samples.lost & (samples.origin == "test") & ((correction_db != usual_db) | ~is_drive)
    limit_dbm = samples.limit_dbm.mask(has_own & samples.limit_dbm.isna(), floor_dbm)
    limits = {
        "floor_dbm": None if radio.floor_dbm is None else radio.floor_dbm + usual_db,
        "max_loss_db": None if radio.max_loss_db is None else radio.max_loss_db - usual_db,
    }
    return samples.assign(
        rsrp_dbm=samples.rsrp_dbm + correction_db,
        limit_dbm=limit_dbm + correction_db,
        path_loss_db=samples.path_loss_db - correction_db,
    ), radio.model_copy(update=limits)


def _without_reference(
    offsets: pd.DataFrame, anchor: str, share: pd.Series, at_buildings: set[str]
) -> tuple[pd.DataFrame, float, list[Finding]]:
    """The offsets to correct, the standard error that the others leave, and the findings."""
    if not (offsets.offset_db.abs() > Z_95 * offsets.error_db).any():
        return offsets[:0], 0.0, []
    large = offsets[is_large(offsets, len(offsets))]
    # All drive logs may have lain in the same car, so their majority cannot overrule a receiver carried by hand.
    is_minor = max(share[large.index].sum(), len(large) / (len(offsets) + 1)) <= MINOR_SHARE
    corrected = large if is_minor and at_buildings.isdisjoint(large.index) else large[:0]
    left = offsets.drop(corrected.index)
    # Each receiver's error is taken for an independent draw, whose variance is estimated by the method of moments.
    between = pd.Series([0, *left.offset_db]).var() - (left.error_db**2).sum() / (len(left) + 1)
    error_db = float(np.sqrt(max(between, 0) * (share**2).sum()))
    notes = [finding("receiver_outlying", **_evidence(name, row, anchor)) for name, row in corrected.iterrows()]
    if len(large) > len(corrected):
        worst = large.offset_db.abs().idxmax()
        low, high = (anchor, worst) if large.offset_db[worst] > 0 else (worst, anchor)
        gap_db, margin_db = abs(large.offset_db[worst]), Z_95 * large.error_db[worst]
        notes.append(finding("receivers_disagree", low=low, high=high, gap=gap_db, margin=margin_db))
    elif error_db:
        spread_db = np.ptp([0, *left.offset_db])
        notes.append(finding("receivers_differ", spread=spread_db, widening=Z_95 * error_db))
    return corrected, error_db, notes


def _evidence(name: object, row: pd.Series, reference: str) -> dict[str, object]:
    return {"name": name, "offset": row.offset_db, "margin": Z_95 * row.error_db, "reference": reference}


def _is_at_building(samples: pd.DataFrame) -> pd.Series:
    return (samples.placement != "outdoor") | samples.building_id.notna()


def _parts(samples: pd.DataFrame, small: pd.Index) -> pd.Series:
    """Each row's receiver, with several that are too small to judge alone taken together."""
    at_buildings = _is_at_building(samples).groupby(samples.receiver).any()[small]
    pooled = at_buildings.map({False: _OTHERS, True: _OTHERS + _AT_BUILDINGS})
    return samples.receiver.map(pooled[pooled.duplicated(keep=False)]).astype("str").fillna(samples.receiver)


def _by_file(values: Mapping[str, object], names: pd.Series, flag: str) -> pd.Series:
    """The value that a setting gives each file, or NaN. `names` holds the receiver of each file. The last key wins."""
    result = pd.Series(np.nan, names.index, dtype=object)
    for key, value in values.items():
        chosen = (names == key) | np.array([_is_named(file, key) for file in names.index], bool)
        if not chosen.any():
            shown = some(names.index, 10)
            raise CalibError(
                f"{flag} (under [receivers] in a settings file) names {key}, but no drive or indoor test is called so. "
                f"Use one of these, or a pattern with *: {shown or 'there is none'}."
            )
        result[chosen] = value
    return result


def _is_named(file: str, key: str) -> bool:
    """Whether a key names a log, its workbook, or its folder or archive. `file` lacks its leading folders."""
    whole, key = file.casefold(), PurePosixPath(key.replace("\\", "/")).as_posix().casefold()
    path = PurePosixPath(whole.rpartition(" [")[0] if whole.endswith("]") else whole)
    spellings = [whole, path.name, *(part.as_posix() for part in (path, *path.parents[:-1])), *path.parts]
    return key.endswith(f"/{path}") or any(name == key or fnmatchcase(name, key) for name in spellings)
