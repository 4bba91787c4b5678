"""All settings together, and the TOML file that holds them."""

import difflib
import os
import reprlib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from charset_normalizer import from_bytes
from pydantic import BaseModel, ValidationError

from calib.core.errors import CalibError
from calib.core.record import Record
from calib.settings.batch import BatchSettings
from calib.settings.budget import BudgetSettings
from calib.settings.capacity import CapacitySettings
from calib.settings.check import CheckSettings
from calib.settings.coverage import CoverageSettings
from calib.settings.devices import DeviceSettings
from calib.settings.fit import FitSettings
from calib.settings.indoor import IndoorSettings
from calib.settings.modem import ModemSettings
from calib.settings.mr import MrSettings
from calib.settings.plan import SHARED_KEYS, PlanSettings
from calib.settings.radio import RadioSettings
from calib.settings.receivers import ReceiverSettings
from calib.settings.report import ReportSettings
from calib.settings.tables import TableSettings

CONFIG_VERSION = 1
Inputs = str | Path | Iterable[str | Path]


class Settings(Record):
    """A campaign's settings, in the same tables as its TOML file."""

    format_version: int = CONFIG_VERSION
    inputs: tuple[Path, ...] = ()
    sites: Path | None = None
    radio: RadioSettings = RadioSettings()
    receivers: ReceiverSettings = ReceiverSettings()
    tables: TableSettings = TableSettings()
    modem: ModemSettings = ModemSettings()
    batch: BatchSettings = BatchSettings()
    fit: FitSettings = FitSettings()
    mr: MrSettings = MrSettings()
    indoor: IndoorSettings = IndoorSettings()
    check: CheckSettings = CheckSettings()
    budget: BudgetSettings = BudgetSettings()
    coverage: CoverageSettings = CoverageSettings()
    capacity: CapacitySettings = CapacitySettings()
    plan: PlanSettings = PlanSettings()
    devices: DeviceSettings = DeviceSettings()
    report: ReportSettings = ReportSettings()

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise CalibError("\n".join(f"Setting {_explain(fault)}" for fault in error.errors())) from None

    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]  # or validation would call it too

    def __repr__(self) -> str:
        changed = self.model_dump(exclude_defaults=True)
        return f"Settings({', '.join(f'{key}={value!r}' for key, value in changed.items())})"

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a TOML file. Paths in it are relative to its folder."""
        path = Path(path)
        values = _read_toml(path)
        version = values.get("format_version", CONFIG_VERSION)
        if isinstance(version, int) and version > CONFIG_VERSION:
            raise CalibError(f"{path} has format_version {version}, from a newer calib. Upgrade calib to read it.")
        settings = cls._checked(values, f"{path}: ")
        return cls.model_validate(_anchored(settings.model_dump(exclude_unset=True), path.parent))

    @classmethod
    def of(cls, given: "Settings | str | os.PathLike[str] | None") -> "Settings":
        """Settings as they are, those of a TOML file, or the defaults."""
        if given is None or isinstance(given, Settings):
            return given or cls()
        if not isinstance(given, str | os.PathLike):
            raise CalibError(
                f"Give the settings as calib.Settings or as a TOML file's path, not {type(given).__name__}."
            )
        return cls.load(Path(given))

    def with_files(self, inputs: Inputs, sites: str | Path | None) -> Self:
        """Return a copy that names the given logs and site table, where any are given. There must be a log."""
        paths = tuple(map(Path, [inputs] if isinstance(inputs, str | Path) else inputs)) or self.inputs
        if not paths:
            raise CalibError("No input was given. Name log files or folders, or list them as `inputs` in the --config.")
        return self.model_copy(update={"inputs": paths, "sites": self.sites if sites is None else Path(sites)})

    def override(self, **tables: Mapping[str, object]) -> Self:
        """Return a copy with some values replaced: `settings.override(radio={"freq_mhz": 900})`."""
        values = self.model_dump(exclude_unset=True)
        for table, changes in tables.items():
            if not isinstance(changes, Mapping) or not isinstance(values.get(table, {}), Mapping):
                raise CalibError(
                    f"{table} must name a table of settings and hold a dict, as in radio={{'freq_mhz': 900}}."
                )
            values[table] = {**values.get(table, {}), **changes}
        return self._checked(values, "Setting ")

    def merged_plan(self) -> PlanSettings:
        """The [plan] table, over the keys that it shares with other tables."""
        values: dict[str, Any] = {}
        for table, keys in SHARED_KEYS.items():
            values |= getattr(self, table).model_dump(include=set(keys.model_fields), exclude_unset=True)
        if self.plan.spacing_m or self.plan.radius_m:  # either one replaces the other
            values |= {"spacing_m": None, "radius_m": None}
        return self._checked({"plan": values | self.plan.model_dump(exclude_unset=True)}, "Setting ").plan

    @classmethod
    def _checked(cls, values: Mapping[str, Any], where: str) -> Self:
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise CalibError("\n".join(where + _explain(fault) for fault in error.errors())) from None


SettingsSource = Settings | str | os.PathLike[str] | None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise CalibError(f"Cannot read the settings file {path}: {error.strerror}.") from error
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = str(from_bytes(raw, cp_isolation=["utf_16", "gb18030", "cp1252"]).best() or "\0")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise CalibError(f"{path} is not valid TOML: {error}. `calib template` writes an example.") from None
    except RecursionError:
        raise CalibError(f"{path} nests its brackets too deeply. `calib template` writes an example.") from None


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return folder / value
    if isinstance(value, dict):
        return {key: _anchored(item, folder) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_anchored(item, folder) for item in value)
    return value


def _explain(fault: Mapping[str, Any]) -> str:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}"
    if fault["type"] != "extra_forbidden":
        return f"{place} = {reprlib.repr(fault['input'])}: {fault['msg'].lower()}."
    known = {name: name for name in Settings.model_fields}
    for table, field in Settings.model_fields.items():
        if isinstance(field.default, BaseModel):
            known |= {key: f"{key} under [{table}]" for key in type(field.default).model_fields if key not in known}
    close = difflib.get_close_matches(str(fault["loc"][-1]), known, n=1)
    return f"{place} is not a setting." + (f" Did you mean {known[close[0]]}?" if close else "")
