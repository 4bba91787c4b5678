import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.core.columns import SITE_COLUMNS, conform
from calib.core.errors import CalibError
from calib.geodata.msi import read_msi
from calib.geodata.patterns import patterns_for
from calib.prediction.links import pattern_cuts_db


def msi(header="NAME Panel\nGAIN 15 dBi", tilt_deg=4, peak_deg=0, step_deg=1, sign=1, offset_db=0):
    """A 65 by 10 degree panel."""
    angles = np.arange(0, 360, step_deg)
    lines = [header]
    for cut, centre_deg, width_deg in (("HORIZONTAL", peak_deg, 65), ("VERTICAL", tilt_deg, 10)):
        loss_db = np.minimum(12 * (((angles - centre_deg + 180) % 360 - 180) / width_deg) ** 2, 30) + offset_db
        lines += [f"{cut} {len(angles)}", *(f"{a:g} {sign * b:.2f}" for a, b in zip(angles, loss_db, strict=True))]
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "panel.msi").write_bytes(text.encode(encoding))
        return read_msi(tmp_path / "panel.msi").pattern

    return read_text


def cells(**columns):
    return conform(pd.DataFrame(columns), SITE_COLUMNS)


@pytest.mark.parametrize(
    ("line", "gain_dbi"),
    [
        ("GAIN 13.6", 15.75),
        ("GAIN 13.6 dBd", 15.75),
        ("gain\t13,6 DBI", 13.6),
        ("GAIN (dBi) 13.6", 13.6),
        ("NAME Panel", None),
    ],
)
def test_gain_is_in_dbd_unless_it_says_dbi(read, line, gain_dbi):
    assert read(msi(line)).gain_dbi == gain_dbi


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (msi().replace("\n", "\r\n\r\n"), "utf-8-sig"),
        (msi().replace(" ", "\t").lower(), "utf-16"),
        (msi().replace(".", ",").replace(" ", ";"), "utf-8"),
        (msi().replace(" ", ","), "utf-8"),
        (msi("NAME 天线\nCOMMENT 4°\nGAIN 15 dBi"), "gbk"),
        (msi(step_deg=0.5), "utf-8"),
        (msi(sign=-1), "utf-8"),
        (msi(offset_db=2), "utf-8"),
        (msi("GAIN 15 dBi\nELECTRICAL_TILT 4", tilt_deg=-4), "utf-8"),
        (msi("GAIN 15 dBi\nELECTRICAL_TILT 0"), "utf-8"),
    ],
    ids=range(10),
)
def test_other_spellings_give_the_same_pattern(read, text, encoding):
    pattern = read(text, encoding)
    assert (pattern.gain_dbi, pattern.elec_tilt_deg) == (15, 4)
    assert [pattern.vertical_db[angle] for angle in (359, 4, 9)] == pytest.approx([3, 0, 3])
    assert [pattern.horizontal_db[angle] for angle in (0, 65, 295)] == pytest.approx([0, 12, 12])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not an MSI/Planet pattern"),
        (msi()[:-900], "VERTICAL block has"),
        (msi().partition("VERTICAL")[0], "VERTICAL block: the angles"),
        (msi().replace("\n7 ", "\n7 x", 1), "line 11"),
        (msi() + msi(), "a second HORIZONTAL"),
        (msi(tilt_deg=90), "0 at the horizon"),
        (msi(offset_db=-15), "both signs"),
        (msi("GAIN 1500"), "no antenna's gain"),
    ],
    ids=range(8),
)
def test_a_faulty_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(CalibError, match=f"panel.msi.*{cause}"):
        read(text)


@given(start=st.integers(0, 900), length=st.integers(0, 60), junk=st.text("0123456789-+e., \n\0x", max_size=12))
def test_a_garbled_file_gives_a_pattern_or_a_clear_error(tmp_path_factory, start, length, junk):
    path, text = tmp_path_factory.getbasetemp() / "garbled.msi", msi(step_deg=10)
    path.write_text(text[:start] + junk + text[start + length :])
    try:
        pattern = read_msi(path).pattern
    except CalibError as error:
        pattern, message = None, str(error)
    assert min(pattern.horizontal_db) == 0 if pattern else "garbled.msi" in message


@pytest.mark.parametrize(("elec_deg", "mech_deg", "beam_deg"), [(4, 0, 4), (np.nan, 0, 4), (4, 2, 6), (7, 0, 7)])
def test_electrical_tilt_counts_once(read, elec_deg, mech_deg, beam_deg):
    table = cells(antenna=["panel"], azimuth_deg=90, elec_tilt_deg=elec_deg, mech_tilt_deg=mech_deg)
    cuts_db = pattern_cuts_db(table, np.array([90.0]), np.array([beam_deg]), {"panel": read(msi())})
    assert np.sum(cuts_db) == 0


@pytest.fixture
def library(tmp_path):
    for mhz, tilt_deg, gain_dbi in ((900, 2, 14), (900, 8, 15), (1800, 8, 18)):
        header = f"NAME Acme AX1 {mhz}\nFREQUENCY {mhz}\nGAIN {gain_dbi} dBi"
        (tmp_path / f"AX1_{mhz}_{tilt_deg:02}T.msi").write_text(msi(header, tilt_deg))
    return tmp_path


@pytest.mark.parametrize(
    ("columns", "gain_dbi"),
    [
        ({"antenna": ["ax1-900-08t"], "elec_tilt_deg": 2}, 15),
        ({"antenna": ["AX1_900_02T.msi"]}, 14),
        ({"antenna": ["Acme AX1 1800"]}, 18),
        ({"antenna": ["AX1"], "earfcn": 3700, "elec_tilt_deg": 7}, 15),
        ({"antenna": ["AX1"], "freq_mhz": 1840, "elec_tilt_deg": 2}, 18),
    ],
)
def test_a_file_is_chosen_by_name_then_band_then_tilt(library, columns, gain_dbi):
    patterns, notes = patterns_for(cells(**columns), library)
    assert (patterns[columns["antenna"][0]].gain_dbi, notes) == (gain_dbi, [])


def test_what_is_doubtful_is_said(library):
    (library / "readme.txt").write_text("Patterns of 2024")
    (library / "twin.msi").write_text(msi(peak_deg=35))
    patterns, notes = patterns_for(cells(antenna=["AX1_900_02T", "twin", "AX", None], freq_mhz=2600), library)
    assert set(patterns) == {"AX1_900_02T", "twin"}
    codes = ["pattern_unreadable", "pattern_other_band", "pattern_off_axis", "pattern_missing"]
    assert [item.code for item in notes] == codes
    assert notes[-1].values == {"cells": 2, "names": "AX"}


def test_patterns_that_no_cell_uses_are_refused(library):
    with pytest.raises(CalibError, match=r"No cell uses a pattern.*AX1_1800_08T.*K742"):
        patterns_for(cells(antenna=["K742"]), library)


def test_a_missing_file_and_an_empty_folder_are_refused(tmp_path):
    with pytest.raises(CalibError, match="Cannot read"):
        patterns_for(cells(antenna=["a"]), tmp_path / "a.msi")
    with pytest.raises(CalibError, match="holds no MSI"):
        patterns_for(cells(antenna=["a"]), tmp_path)


@pytest.mark.realdata
def test_vendors_files(real_data):
    table = cells(antenna=["AMB4520R8v06", "B800A065-18-4E", "SV460-SF2SNM"])
    patterns, _ = patterns_for(table, real_data / "formats" / "antenna_msi")
    assert [(item.gain_dbi, item.elec_tilt_deg) for item in patterns.values()] == [(19.02, 4), (15.75, 4), (17.15, 0)]
