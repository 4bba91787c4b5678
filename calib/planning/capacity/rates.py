"""The table from coupling loss to data rate.

Both built-in tables have the uplink of 3GPP TR 45.820: 246.4 bit/s at 164 dB, doubled for every 3 dB less.
rates-tr45820.csv has the study's 15 kHz downlink too. rates.csv has Release 13's 180 kHz NPDSCH, whose largest
transport block of 680 bits takes 8 subframes at I_TBS 5 and 4 at I_TBS 10 (TS 36.213, table 16.4.1.5.1-1). The
8 subframes are taken to be sent 32 times at 164 dB, and half as often for every 3 dB less.
"""

import csv
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from numpy.typing import ArrayLike
from pydantic import Field, ValidationError

from calib.core.errors import CalibError
from calib.core.record import Record
from calib.planning.simulation import Links
from calib.prediction import channels
from calib.propagation.arrays import Floats, Ints, floats
from calib.settings.budget import BudgetSettings
from calib.settings.campaign import Settings

CARRIER_HZ = 180_000.0
_DOUBLING_DB = 3.0  # the loss that twice the repetitions make up for


class Rate(Record):
    """What a device gets up to a coupling loss, with the study's link budget."""

    coupling_loss_db: float = Field(gt=0, le=250)
    repetitions: int = Field(ge=1)
    uplink_bps: float = Field(ge=1)
    """After repetitions, within `uplink_hz`."""
    uplink_hz: float = Field(ge=1000, le=CARRIER_HZ)
    downlink_bps: float = Field(ge=1)
    downlink_hz: float = Field(ge=1000, le=CARRIER_HZ)


_REMEDY = f"Give a CSV with a row for each coupling loss and the columns {', '.join(Rate.model_fields)}."


def rates_for(settings: Settings) -> list[Rate]:
    """The table that the settings name or imply."""
    return read_rates(settings.capacity.rates, study="tr45820" in (settings.capacity.preset, settings.budget.preset))


def rate_losses_db(links: Links, settings: Settings) -> dict[str, Floats]:
    """`uplink_db` and `downlink_db`: the coupling loss at which the study's link would have each link's SINR."""
    study, loss_db = BudgetSettings(), floats(links.coupling_loss_db)
    own, reference = channels.downlink(settings.budget), channels.downlink(study)
    return {
        "uplink_db": loss_db + channels.uplink(study).mcl_db - links.uplink_mcl_db,
        "downlink_db": loss_db + reference.mcl_db + reference.sinr_db - links.downlink_mcl_db - own.sinr_db,
    }


def rate_rows(loss_db: ArrayLike, table: pd.DataFrame) -> Ints:
    """The row of a table of `Rate` that holds for each loss."""
    return np.searchsorted(floats(table.coupling_loss_db[:-1]), floats(loss_db))


def bits_per_s(loss_db: ArrayLike, table: pd.DataFrame, link: str) -> Floats:
    """A link's rate. An in-band downlink works 8 dB beyond the table's last row, by further repetitions."""
    repetitions = 2 ** (np.maximum(floats(loss_db) - table.coupling_loss_db.max(), 0) // _DOUBLING_DB)
    return floats(floats(table[f"{link}_bps"])[rate_rows(loss_db, table)] / repetitions)


def read_rates(path: Path | None = None, *, study: bool = False) -> list[Rate]:
    """The user's table or a built-in one, in order of rising loss. Whatever stands above the header is passed over."""
    raw = (path or files(__package__) / ("rates-tr45820.csv" if study else "rates.csv")).read_bytes()
    lines = str(from_bytes(raw, cp_isolation=["utf_8", "utf_16", "gb18030", "cp1252"]).best() or "").splitlines()
    first = next((number for number, line in enumerate(lines) if "coupling_loss_db" in line.lower()), len(lines))
    delimiter = max(",;\t", key="".join(lines[first : first + 1]).count)
    try:
        fields = csv.reader(lines[first:], delimiter=delimiter)
        rows = [(line, row) for line, row in enumerate(fields, first + 1) if "".join(row).strip()]
    except csv.Error:
        rows = []
    if len(rows) < 2:
        raise CalibError(f"{path} holds no table of rates. {_REMEDY}")
    names, rates = [name.strip().lower() for name in rows[0][1]], []
    for line, row in rows[1:]:
        given = {name: value.replace(",", ".") for name, value in zip(names, row, strict=False)}
        try:
            rates.append(Rate.model_validate({name: given[name] for name in given.keys() & Rate.model_fields.keys()}))
        except ValidationError as error:
            fault = error.errors()[0]
            raise CalibError(f"{path}, line {line}, {fault['loc'][0]}: {fault['msg'].lower()}. {_REMEDY}") from None
    if len({rate.coupling_loss_db for rate in rates}) < len(rates):
        raise CalibError(f"{path} gives a coupling loss twice. {_REMEDY}")
    return sorted(rates, key=lambda rate: rate.coupling_loss_db)
