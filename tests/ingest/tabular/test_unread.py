"""A field that a file holds is read, or its column is named with the flag that would read it."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from calib import CalibError, read_campaign, read_sites

RNG, ROWS = np.random.default_rng(0), 36
LAT, LON = (np.round(centre + RNG.uniform(0, 0.03, ROWS), 6) for centre in (48.2, 16.3))
# For each field: its values, and headers from the standard one down to one that says nothing.
LOG = {
    "lat": (LAT, ["lat", "GPS Latitude (deg)", "rlat", "Breite", "c1"]),
    "lon": (LON, ["lon", "UE_Longitude", "rlon", "Laenge", "c2"]),
    "rsrp_dbm": (RNG.integers(-120, -70, ROWS), ["rsrp_dbm", "PCell RSRP [dBm]", "Pegel", "c3"]),
    "earfcn": (RNG.choice([6300, 1650], ROWS), ["earfcn", "Downlink EARFCN", "DL Channel", "c4"]),
    "cell_id": (RNG.choice([1280257, 1280258, 1280513], ROWS), ["cell_id", "Serving CellID", "E-UTRAN cell", "c5"]),
    "pci": (RNG.choice([40, 77, 301], ROWS), ["pci", "Physical layer cell identity", "psc"]),
    "serving": (RNG.choice(["serving", "neighbour"], ROWS), ["serving", "Cell type", "c6"]),
}
SITES = {
    "earfcn": (RNG.choice([6300, 1650], ROWS), ["earfcn", "Downlink EARFCN", "下行频点", "c1"]),
    "height_m": (RNG.integers(18, 45, ROWS), ["height_m", "Ant. height AGL", "Hoehe", "c2"]),
    "azimuth_deg": (5 * RNG.integers(0, 72, ROWS), ["azimuth_deg", "Antenna bearing", "Richtung", "c3"]),
    "rs_power_dbm": (RNG.choice([15.2, 18.2], ROWS), ["rs_power_dbm", "Reference Signal Power (dBm)", "Pwr"]),
}
OTHERS = {"Speed": RNG.integers(0, 50, ROWS), "Battery": RNG.integers(20, 99, ROWS), "Remark": "ok", "TAC": 4021}


@st.composite
def tables(draw, fields, required):
    """A table with some of the fields and some other columns in any order, and the header of each field."""
    headers = {
        name: draw(st.sampled_from(names))
        for name, (_, names) in fields.items()
        if name in required or draw(st.booleans())
    }
    columns = {header: fields[name][0] for name, header in headers.items()}
    columns |= {name: OTHERS[name] for name in draw(st.sets(st.sampled_from(sorted(OTHERS))))}
    return pd.DataFrame(columns, range(ROWS))[draw(st.permutations(sorted(columns)))], headers


@settings(max_examples=60)
@given(tables(LOG, {"rsrp_dbm", "lat", "lon"}))
def test_in_a_log(drawn):
    table, headers = drawn
    try:
        campaign = read_campaign(table)
    except CalibError as error:
        said, samples = str(error), None
    else:
        said, samples = " ".join(note.text for note in campaign.notes if note.kind == "warning"), campaign.samples
    if samples is None:
        assert "--column" in said
        assert any(header in said for header in headers.values())
        return
    for name, header in headers.items():
        is_read = not samples.serving.all() if name == "serving" else samples[name].notna().all()
        assert is_read or (header in said and "--column" in said), (name, header)


@settings(max_examples=40)
@given(tables(SITES, set()))
def test_in_a_site_table(drawn):
    table, headers = drawn
    read = read_sites(table.assign(cell_id=[f"C{row}" for row in range(ROWS)], lat=LAT, lon=LON))
    said = " ".join(note.text for note in read.notes if note.kind == "warning")
    for name, header in headers.items():
        assert read.sites[name].notna().all() or (header in said and "--site-column" in said), (name, header)
