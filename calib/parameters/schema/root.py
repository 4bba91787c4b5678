"""The parameter set, and what anyone who builds on it must be told."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, Self

import pandas as pd
from pydantic import PrivateAttr, model_validator

from calib.core.columns import SITE_COLUMNS, conform
from calib.core.files import InputFile
from calib.core.findings import Finding, Subject, bearing_on, finding, gravest_first
from calib.core.record import Record
from calib.core.result import PlottedResult
from calib.geodata.pattern import Pattern
from calib.parameters.migration import migrated
from calib.parameters.schema.checks import Audit, Checks, MrSummary
from calib.parameters.schema.indoor import Indoor
from calib.parameters.schema.local import Local
from calib.parameters.schema.network import Cell, Radio
from calib.parameters.schema.outdoor import Outdoor
from calib.parameters.schema.selection import Selection
from calib.parameters.schema.validation import Validation
from calib.version import __version__

FORMAT_VERSION = 3


class ParameterSet(PlottedResult, Record):
    """A calibration: a portable layer for planning tools, and a local layer for the measured network."""

    format_version: Literal[3] = 3
    migrated_from: Literal[1, 2] | None = None
    """The format version that the set was fitted in, if an earlier one."""
    calib_version: str = __version__
    simulated: bool = False
    """The measurements were simulated."""
    absolute: bool = True
    """False where path loss rests on an assumed power or antenna gain. Levels are still right."""
    coupling_loss_absolute: bool = True
    """False where coupling loss rests on an assumed value, which makes a verdict inconclusive."""
    default_model: str = "okumura-hata"
    """The uncalibrated model that results are compared with."""
    radio: Radio = Radio()
    outdoor: Outdoor
    """The path-loss law of any link, served or not; the textbook model where nothing was measured outdoors."""
    selection: Selection | None = None
    indoor: Indoor | None = None
    mr: MrSummary | None = None
    local: Local | None = None
    validation: Validation | None = None
    audit: Audit | None = None
    checks: Checks | None = None
    """Whether the campaign agrees with itself and with physics."""
    notes: list[Finding] = []
    """Assumptions, warnings, and what to measure next."""
    inputs: list[InputFile] = []
    cells: list[Cell] = []
    patterns: dict[str, Pattern] = {}
    """By the name in the site table's antenna column."""

    _shadowing_map: pd.DataFrame | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _in_this_version(cls, values: Any) -> Any:
        return migrated(values)

    def model_post_init(self, context: Any, /) -> None:
        """Let the selection derive its regressions from this set's law."""
        if self.selection is not None:
            vars(self)["selection"] = self.selection.about(self.outdoor)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, whose selection follows its own law."""
        copy = super().model_copy(update=update, deep=deep)
        copy.model_post_init(None)
        return copy

    @property
    def shadowing_map(self) -> pd.DataFrame | None:
        """The local layer's measured places, which are stored in a file of their own."""
        return self._shadowing_map

    def with_shadowing_map(self, places: pd.DataFrame | None) -> "ParameterSet":
        """A copy that carries the given map."""
        copy = self.model_copy()
        copy._shadowing_map = places
        return copy

    def updated(self, notes: Iterable[Finding] = (), **fields: object) -> "ParameterSet":
        """A copy with fields replaced and notes added."""
        return self.model_copy(update={**fields, "notes": [*self.notes, *notes]})

    def site_table(self) -> pd.DataFrame:
        """The stored cells, in the standard columns."""
        return conform(pd.DataFrame([cell.model_dump() for cell in self.cells]), SITE_COLUMNS)

    def _brief(self) -> str:
        band = self.outdoor.bands[0]
        curve = f"{band.loss_1km_db.value:.1f} dB at 1 km, {band.slope_db.value:.1f} dB a decade"
        return f"{band.model} at {band.freq_mhz:g} MHz, {curve}"


def trust_notes(parameters: ParameterSet, *subjects: Subject) -> list[Finding]:
    """The findings that bear on the named parts of a set, or on its outdoor model and BPL, gravest first."""
    return gravest_first(
        [*_of_its_fields(parameters), *bearing_on(parameters.notes, *subjects or ("outdoor", "indoor"))]
    )


def _of_its_fields(parameters: ParameterSet) -> Iterator[Finding]:
    bands = parameters.outdoor.bands
    if parameters.simulated:
        yield finding("planning_simulated")
    if not any(band.data for band in bands):
        yield finding("planning_textbook", model=bands[0].model, freq_mhz=bands[0].freq_mhz)
    if parameters.validation and not parameters.validation.supported:
        yield finding("planning_unsupported")
    if any(band.slope_at_bound for band in bands):
        yield finding("planning_slope_at_bound")
    if not parameters.coupling_loss_absolute:
        yield finding("planning_power_assumed")
    elif not parameters.absolute:
        yield finding("planning_gain_assumed")
