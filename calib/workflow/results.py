"""Keeping a calibration in a folder, so that its report can be made again without fitting again."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from calib.core.errors import CalibError
from calib.core.evidence import Evidence
from calib.core.files import anonymous, fingerprint, staged_folder
from calib.core.findings import Finding, finding
from calib.core.ledger import Ledger
from calib.core.record import Record
from calib.parameters.storage import FILE_NAME, MAP_NAME, load_parameters, save_parameters, stale_map
from calib.planning.results import Calibration
from calib.settings.campaign import Settings

EVIDENCE_FOLDER = "evidence"
EVIDENCE_VERSION = 1
_MANIFEST = "run.json"
_TABLES = ("places", "spots")
# What other commands make of a parameter set, where they put it unless told otherwise, and the command.
_DERIVED = {
    "report.html": "report",
    "export/export.xlsx": "export",
    "export.xlsx": "export",
    "coverage.tif": "coverage",
    "capacity.png": "capacity",
}
_REMEDY = f"Fit again, or remove the folder {EVIDENCE_FOLDER} for a report of the parameters alone."


class _Manifest(Record):
    format_version: int = EVIDENCE_VERSION
    parameters_digest: str
    command: str | None
    settings: dict[str, Any]
    table_digests: dict[str, str]
    ledger: Ledger


def save_results(calibration: Calibration, folder: str | Path) -> None:
    """Write parameters.json and, in the folder `evidence` beside it, all else that a report needs."""
    folder = Path(folder)
    with staged_folder(folder, stale=stale_map(calibration.parameters, folder)) as stage:
        kept = stage / EVIDENCE_FOLDER
        kept.mkdir()
        for name in _TABLES:
            getattr(calibration.evidence, name).to_parquet(kept / f"{name}.parquet", index=False)
        manifest = _Manifest(
            parameters_digest=_digest(save_parameters(calibration.parameters, stage)),
            command=calibration.command and anonymous(calibration.command),
            settings=_anonymous_values(calibration.settings.model_dump(mode="json", exclude_defaults=True)),
            table_digests={name: fingerprint(kept / f"{name}.parquet").sha256 for name in _TABLES},
            ledger=calibration.evidence.ledger,
        )
        (kept / _MANIFEST).write_text(json.dumps(manifest.model_dump(mode="json"), indent=1) + "\n", encoding="ascii")


def load_results(folder: str | Path) -> Calibration:
    """Read what `save_results` wrote. A folder that holds only parameters.json gives empty evidence."""
    path = Path(folder)
    path = path / FILE_NAME if path.is_dir() else path
    parameters = load_parameters(path)
    kept = path.parent / EVIDENCE_FOLDER
    if not (kept / _MANIFEST).exists():
        return Calibration(parameters, Evidence(), Settings())
    manifest, settings = _read_manifest(kept / _MANIFEST)
    if manifest.parameters_digest != _digest(path):
        raise CalibError(f"{path} is not the parameter set that {kept} was saved with: it was changed. {_REMEDY}")
    tables = {name: _read_table(kept / f"{name}.parquet", manifest.table_digests.get(name)) for name in _TABLES}
    return Calibration(parameters, Evidence(**tables, ledger=manifest.ledger), settings, manifest.command)


def saved_files(params: Path) -> list[Path]:
    """The files that are read with a parameter set, given as its file or its folder."""
    path = params / FILE_NAME if params.is_dir() else params
    return [path, path.with_name(MAP_NAME), *path.parent.glob(f"{EVIDENCE_FOLDER}/*")]


def stale_outputs(folder: Path) -> list[Finding]:
    """Warn of reports, exports and maps in a folder that are older than its parameter set."""
    fitted_ns = (folder / FILE_NAME).stat().st_mtime_ns
    return [
        finding("stale_output", path=folder / name, command=command, folder=folder, out=(folder / name).parent)
        for name, command in _DERIVED.items()
        if (folder / name).is_file() and (folder / name).stat().st_mtime_ns < fitted_ns
    ]


def _anonymous_values(value: Any) -> Any:
    """Settings name files, in their values and in the keys of their tables."""
    if isinstance(value, dict):
        return {anonymous(key): _anonymous_values(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_anonymous_values(item) for item in value]
    return anonymous(value) if isinstance(value, str) else value


def _digest(path: Path) -> str:
    """A hash of a JSON file's content, which a change of line endings or indentation leaves alone."""
    return hashlib.sha256(json.dumps(json.loads(path.read_bytes()), sort_keys=True).encode()).hexdigest()


def _read_manifest(path: Path) -> tuple[_Manifest, Settings]:
    try:
        values = json.loads(path.read_bytes())
        newer = values["format_version"] > EVIDENCE_VERSION
    except (ValueError, KeyError, TypeError, RecursionError):
        raise CalibError(f"{path} is damaged: it is not JSON with a format_version. {_REMEDY}") from None
    if newer:
        raise CalibError(f"{path} has format_version {values['format_version']}, from a newer calib. Upgrade calib.")
    try:
        manifest = _Manifest.model_validate(values)
        return manifest, Settings.model_validate(manifest.settings)
    except ValidationError as error:
        raise CalibError(f"{path} is damaged at {'.'.join(map(str, error.errors()[0]['loc']))}. {_REMEDY}") from None


def _read_table(path: Path, sha256: str | None) -> pd.DataFrame:
    if not path.is_file() or fingerprint(path).sha256 != sha256:
        raise CalibError(f"{path} is missing or damaged, or is from another fit. {_REMEDY}")
    return pd.read_parquet(path)
