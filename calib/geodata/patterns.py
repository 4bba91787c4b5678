"""SiteFault the pattern file of each antenna that the site table names."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from calib.core.errors import CalibError
from calib.core.findings import Finding, finding
from calib.core.text import some
from calib.geodata.cells import without_das
from calib.geodata.msi import PatternFile, read_msi
from calib.geodata.pattern import Pattern
from calib.propagation.bands import earfcn_to_mhz
from calib.propagation.geometry import wrap_deg

_SUFFIXES = (".msi", ".pln", ".txt", ".ant", ".prn")
# Files this close in frequency, as the logarithm of the ratio, are of one band.
_SAME_BAND = 0.15
_SQUINT_DEG = 15
_LISTED = 3


def patterns_for(sites: pd.DataFrame, path: Path | None) -> tuple[dict[str, Pattern], list[Finding]]:
    """Patterns by the names in the site table's `antenna` column, from one file or a folder of them.

    A name is a file's name, its NAME line, or whole words of either. Of several files that match, the one nearest to
    the cells' frequency and then to their electrical tilt is taken.
    """
    if path is None:
        return {}, []
    files, notes = _read_all(path)
    known_as = [(_words(file.path.name), _words(file.path.stem), _words(file.name)) for file in files]
    patterns, unmatched = {}, []
    for name, cells in sites.groupby("antenna"):
        words = _words(name)
        exact = [file for file, names in zip(files, known_as, strict=True) if words in names]
        partial = [file for file, names in zip(files, known_as, strict=True) if any(words in own for own in names)]
        if not partial:
            unmatched.append(name)
            continue
        freq_mhz = cells.freq_mhz.fillna(pd.Series(earfcn_to_mhz(cells.earfcn), cells.index))
        chosen = _nearest(exact or partial, freq_mhz, cells.elec_tilt_deg)
        patterns[name] = chosen.pattern
        notes += _doubts(name, chosen, freq_mhz)
    if not patterns:
        raise CalibError(
            f"No cell uses a pattern in {path}. Write a file's name, such as {files[0].path.stem}, in the site table's "
            f"antenna column, which now holds {some(unmatched, _LISTED) or 'nothing'}."
        )
    if without := int((~without_das(sites).antenna.isin(patterns)).sum()):
        notes.append(finding("pattern_missing", cells=without, names=some(unmatched, _LISTED) or "-"))
    return patterns, notes


def _read_all(path: Path) -> tuple[list[PatternFile], list[Finding]]:
    if not path.is_dir():
        return [read_msi(path)], []
    files, faults = [], []
    for item in sorted(path.rglob("*")):
        if item.suffix.lower() in _SUFFIXES and item.is_file() and not item.name.startswith("."):
            try:
                files.append(read_msi(item))
            except CalibError as error:
                faults.append(str(error).replace(str(item), item.name))
    if not files:
        reason = faults[0] if faults else f"Their names end in {', '.join(_SUFFIXES)}."
        raise CalibError(f"{path} holds no MSI/Planet pattern that can be read. {reason}")
    if not faults:
        return files, []
    return files, [finding("pattern_unreadable", files=len(faults), reason=faults[0])]


def _words(name: str) -> str:
    """Lower-case words, each between spaces, so that one name is within another only word for word."""
    return " " + " ".join(re.findall(r"[^\W_]+", name.casefold())) + " "


def _nearest(files: list[PatternFile], freq_mhz: pd.Series, tilt_deg: pd.Series) -> PatternFile:
    typical_mhz, typical_deg = (values.quantile(0.5, interpolation="lower") for values in (freq_mhz, tilt_deg))

    def misfit(file: PatternFile) -> tuple[float, float, float]:
        apart = float(np.nan_to_num(abs(np.log((file.freq_mhz or np.nan) / typical_mhz))))
        return apart // _SAME_BAND, abs(file.pattern.elec_tilt_deg - np.nan_to_num(typical_deg)), apart

    return min(files, key=misfit)


def _doubts(name: str, file: PatternFile, freq_mhz: pd.Series) -> list[Finding]:
    notes = []
    other_band = freq_mhz[np.log(freq_mhz / (file.freq_mhz or np.nan)).abs() > _SAME_BAND]
    if len(other_band):
        notes.append(
            finding(
                "pattern_other_band",
                file=file.path.name,
                file_mhz=file.freq_mhz,
                cells=len(other_band),
                antenna=name,
                cell_mhz=other_band.iloc[0],
            )
        )
    horizontal_db = file.pattern.horizontal_db
    peak_deg = float(wrap_deg(np.argmin(horizontal_db)))
    if abs(peak_deg) > _SQUINT_DEG and horizontal_db[0] > 3:
        notes.append(finding("pattern_off_axis", file=file.path.name, angle=peak_deg))
    return notes
