import math

import pytest

from calib.core.errors import CalibError


def codes(table):
    return [item.code for item in table.notes]


def one_cell(read_cells, headers, values, **settings):
    table = read_cells(f"cell_id;lat;lon;{headers}\n1001;31;121;{values}\n", **settings)
    return table.sites.iloc[0], codes(table)


def test_chinese_table(read_cells):
    table = read_cells(
        "eNodeB ID,CELL_ID,ECI,SectorID,经度,纬度,天线挂高(m),方位角,"
        "总下倾角,机械下倾角（°）,是否接室分,PCI MOD3,PCI,频点\n"
        "4321,0,10E100,0,113.3,23.1,30,120,9,3,否,2,101,1650\n"
        "4321,51,10E133,3,113.3,23.1,0,360,无,-,室内,0,102,1650\n".encode("gbk")
    )
    macro, das = table.sites.iloc[0], table.sites.iloc[1]
    assert table.sites.cell_id.tolist() == [str(4321 * 256), str(4321 * 256 + 51)]
    columns = ["site_id", "height_m", "azimuth_deg", "mech_tilt_deg", "elec_tilt_deg", "pci", "indoor"]
    assert macro[columns].tolist() == ["4321", 30, 120, 3, 6, 101, False]
    assert das.indoor
    assert das[["height_m", "azimuth_deg"]].isna().all()
    assert table.notes == []


@pytest.mark.parametrize(
    ("headers", "rows", "ids"),
    [
        ("ECI", ["7600E00", "7600300"], [483342 * 256, 483331 * 256]),
        ("ECI (hex)", ["7600300"], [483331 * 256]),
        ("eNodeBID,CELL_ID,ECI", ["483342,0,7600"], [483342 * 256]),
        ("ENODEBID,SECTOR_ID", ["4321,4321-2"], [4321 * 256 + 2]),
        ("Site,Sector", ["North,1", "South,1"], ["North-1", "South-1"]),
        ("Site,Cell ID", ["North,1", "South,1"], ["North-1", "South-1"]),
        ("Cell name", ["North_A"], ["North_A"]),
        ("Site,PCI,EARFCN", ["North,7,6300"], ["North PCI 7 on 6300"]),
        ("Name", ["Gateway"], ["Gateway"]),
    ],
)
def test_ids(read_cells, headers, rows, ids):
    table = read_cells(f"{headers},lat,lon\n" + "".join(f"{row},31,121\n" for row in rows))
    assert table.sites.cell_id.tolist() == list(map(str, ids))


@pytest.mark.parametrize(
    ("headers", "values", "settings", "power_dbm", "code"),
    [
        ("Total power (dBm);Bandwidth", "43;20MHz", {}, 12.2, "site_power_spread"),
        ("Max power (dBm);PRB", "43;100", {}, 12.2, "site_power_spread"),
        ("小区功率;带宽", "20W;20M", {}, 12.2, "site_power_spread"),
        ("小区功率;制式", "10W;NB-IoT", {}, 29.2, "site_power_spread"),
        ("Tx power", "10", {"site_units": {"total_power_dbm": "W"}, "bandwidth_mhz": 0.2}, 29.2, "site_power_spread"),
        ("小区功率(0.1毫瓦分贝)", "152", {}, 15.2, None),
        ("参考信号功率;小区功率;带宽", "18.2;40W;20MHz", {}, 18.2, None),
        ("小区功率（华为W，中兴DBM）;带宽", "40;20MHz", {}, math.nan, "site_power_unit"),
        ("Total power (dBm)", "43", {}, math.nan, "site_no_bandwidth"),
        ("RS power", "152", {}, math.nan, "table_unreadable"),
        ("RS power", "46", {}, 46, "site_power_high"),
    ],
)
def test_power_per_resource_element(read_cells, headers, values, settings, power_dbm, code):
    cell, noted = one_cell(read_cells, headers, values, **settings)
    assert cell.rs_power_dbm == pytest.approx(power_dbm, abs=0.05, nan_ok=True)
    assert noted == ([code] if code else [])


def test_antenna_values(read_cells):
    cell, _ = one_cell(read_cells, "Antenna gain (dBd);Height (ft AGL);Azimuth", "13,6;100;-10")
    assert cell[["gain_dbi", "height_m", "azimuth_deg"]].tolist() == pytest.approx([15.75, 30.48, 350])
    omni, noted = one_cell(read_cells, "Azimuth", "Omni")
    assert (omni.beamwidth_deg, noted) == (360, [])


@pytest.mark.parametrize(("band", "freq_mhz"), [("900M", 900), ("L800", 800), ("1.8GHz", 1800)])
def test_a_band_stands_in_for_the_frequency(read_cells, band, freq_mhz):
    cell, noted = one_cell(read_cells, "频段", band)
    assert (cell.freq_mhz, noted) == (freq_mhz, ["table_band"])


def test_a_position_only_on_the_first_row_of_a_site(read_cells):
    assert read_cells("site_id,cell_id,lat,lon\nA,11,31,121\nA,12,,\nB,21,,\n").sites.cell_id.tolist() == ["11", "12"]


def test_atoll(read_cells):
    masts = "Name\tX\tY\tAltitude (m)\nHill\t500000\t0\t[12]\n"
    transmitters = (
        "Site\tTransmitter\tActive\tDX (m)\tDY (m)\tAntenna\tHeight (m)\tAzimuth (°)\tMechanical Downtilt (°)"
        "\tAdditional Electrical Downtilt (°)\tTransmission losses (dB)\n"
        "Hill\tHill_1\tTrue\t0\t110,574\tPanel\t30\t120\t2\t1\t2,5\n"
        "Hill\tHill_2\tFalse\t0\t0\tPanel\t30\t240\t2\t0\t2,5\n"
    ).encode("cp1252")
    carriers = "Name\tTransmitter\tPhysical Cell ID\tRS EPRE (dBm)\nHill_1(0)\tHill_1\t7\t15,2\n"
    (cell,) = read_cells(masts, transmitters, carriers, site_crs="32650").sites.itertuples()
    assert (cell.cell_id, cell.site_id, cell.antenna) == ("Hill_1", "Hill", "Panel")
    assert (cell.lat, cell.lon) == pytest.approx((0.001, 117), abs=1e-7)
    assert (cell.ground_m, cell.mech_tilt_deg, cell.cable_loss_db, cell.pci, cell.rs_power_dbm) == (12, 3, 2.5, 7, 15.2)
    with pytest.raises(CalibError, match="export of the Sites table"):
        read_cells(transmitters)


def test_faulty_rows(read_cells, aside):
    table = read_cells(
        "cell_id,lat,lon,azimuth\n1,31,121,0\n1,31,121,0\n2,31,121,10\n2,31,121,90\n3,31,121,0\n3,31.1,121,5\n4,,,0\n,31,121,0\n"
    )
    assert table.sites.cell_id.tolist() == ["1", "2"]
    assert table.sites.azimuth_deg.isna().tolist() == [False, True]
    assert aside(table) == {"site_no_id": 1, "site_no_position": 1, "site_id_scattered": 2, "site_id_repeated": 2}
    assert codes(table) == ["site_unplaced", "site_scattered", "site_repeated", "many_rows_set_aside"]


def test_logs_and_sites_have_their_own_settings(read_cells):
    text = "cell_id,lat,lon,Dir1,N\n1,31,121,40,32\n"
    cell = read_cells(text, crs="gcj02", columns={"lat": "N", "azimuth_deg": "Dir1"}).sites.iloc[0]
    assert (cell.lat, cell.azimuth_deg) == (31, 40)
    assert read_cells(text, site_columns={"lat": "N"}).sites.lat[0] == 32


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cell_id,height\n1,30\n", "--site-column lat=HEADER"),
        ("lat,lon,height\n31,121,30\n", "--site-column cell_id=HEADER"),
        ("cell_id,lat,lon\n1,121,31\n", 'swapped.*--site-column "lat=lon"'),
        ("cell_id,lat,lon\n1,,\n", "no row gives a cell"),
    ],
)
def test_refusals(read_cells, text, words):
    with pytest.raises(CalibError, match=words):
        read_cells(text)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "cells", "indoor", "cell_id"),
    [
        ("guangzhou-cell-fdd.xlsx", 20, 19, 483342 * 256),
        ("foshan_huawei_Cell.xlsx", 5, 0, 499773 * 256),
        ("tbCell.csv", 5504, 435, 124672 * 256),
        ("nsg_cellfile.csv", 37, 0, 10335745),
    ],
)
def test_real_tables(read_cells, real_data, name, cells, indoor, cell_id):
    sites = read_cells((real_data / "formats" / "site_table" / name).read_bytes()).sites
    assert (len(sites), sites.indoor.sum()) == (cells, indoor)
    assert str(cell_id) in set(sites.cell_id)
