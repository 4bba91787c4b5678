"""Reading and writing parameters.json, with the shadowing map beside it."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from calib.core.errors import CalibError
from calib.core.files import fingerprint, recover, staged_folder
from calib.core.findings import finding
from calib.parameters.schema.root import FORMAT_VERSION, ParameterSet

FILE_NAME = "parameters.json"
MAP_NAME = "shadowing.parquet"
SCHEMA_NAME = "parameters.schema.json"
_REMEDY = "Restore it from a copy, or make it again with `calib fit`."


def save_parameters(parameters: ParameterSet, folder: str | Path) -> Path:
    """Write parameters.json, its JSON Schema and the local layer's map into a folder. Return the first one's path."""
    folder = Path(folder)
    with staged_folder(folder, stale=stale_map(parameters, folder)) as stage:
        if parameters.local is not None and parameters.shadowing_map is not None:
            parameters.shadowing_map.to_parquet(stage / MAP_NAME, index=False, compression="zstd")
            local = parameters.local.model_copy(update={"map_sha256": fingerprint(stage / MAP_NAME).sha256})
            parameters = parameters.updated(local=local)
        text = parameters.model_dump_json(indent=1)
        ParameterSet.model_validate_json(text)  # never replace a good file with one that would not open
        (stage / FILE_NAME).write_text(text + "\n", encoding="utf-8")
        (stage / SCHEMA_NAME).write_text(json.dumps(ParameterSet.model_json_schema()) + "\n", encoding="utf-8")
    return folder / FILE_NAME


def stale_map(parameters: ParameterSet, folder: Path) -> list[str]:
    """The name of the map in a folder, unless it is the map of this parameter set."""
    path, local = folder / MAP_NAME, parameters.local
    return [] if local and path.is_file() and fingerprint(path).sha256 == local.map_sha256 else [MAP_NAME]


def file_of(path: Path) -> Path:
    """The file of the parameter set at `path`, which may be its folder."""
    return path / FILE_NAME if path.is_dir() else path


def load_parameters(path: str | os.PathLike[str]) -> ParameterSet:
    """Read a parameter set from its file, or from the folder that holds parameters.json."""
    if not isinstance(path, str | os.PathLike):
        raise CalibError(f"Give a parameter set, or the path of its {FILE_NAME}, not {type(path).__name__}.")
    path = file_of(Path(path))
    recover(path.parent)
    values = _read_json(path)
    version = values.get("format_version") if isinstance(values, dict) else None
    if not isinstance(version, int):
        raise CalibError(f"{path} is not a parameter set: it has no format_version. Name the {FILE_NAME} of a fit.")
    if version > FORMAT_VERSION:
        raise CalibError(
            f"{path} has format_version {version}, and this calib reads up to {FORMAT_VERSION}. Upgrade calib."
        )
    try:
        parameters = ParameterSet.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        raise CalibError(
            f"{path} is damaged at {'.'.join(map(str, fault['loc']))}: {fault['msg']}. {_REMEDY}"
        ) from None
    return _with_map(parameters, path.with_name(MAP_NAME))


def _with_map(parameters: ParameterSet, path: Path) -> ParameterSet:
    if (local := parameters.local) is None:
        return parameters
    missing = finding("local_map_missing", name=MAP_NAME)
    parameters = parameters.model_copy(
        update={"notes": [item for item in parameters.notes if item.code != missing.code]}
    )
    if not path.exists():
        return parameters.updated(notes=[missing])
    if fingerprint(path).sha256 != local.map_sha256:
        raise CalibError(
            f"{path} is damaged, or belongs to another fit. Restore it, or remove it to use the portable layer alone."
        )
    return parameters.with_shadowing_map(pd.read_parquet(path))


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise CalibError(f"Cannot read the parameter set {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise CalibError(f"{path} is damaged, or is not JSON: {error}. {_REMEDY}") from None
