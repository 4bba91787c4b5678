"""Headers, units and values of logs."""

import pytest

from calib.core.errors import CalibError


@pytest.mark.parametrize(
    ("header", "written", "field", "expected"),
    [
        ("Distance (km)", "1.5", "distance_m", 1500),
        ("dist_km", "1.5", "distance_m", 1500),
        ("DistanceKm", "1.5", "distance_m", 1500),
        ("Distance in feet", "100", "distance_m", 30.48),
        ("距离/米", "250", "distance_m", 250),
        ("Distance", "1.5 km", "distance_m", 1500),
        ("Frequency [GHz]", "0.9", "freq_mhz", 900),
        ("NRS（0.1dBm）", "292", "rs_power_dbm", 29.2),
        ("RS power (W)", "1", "rs_power_dbm", 30),
        ("物理小区标识(PCI)", "7", "pci", 7),
        ("Serving Cell RS SINR (dB)", "3", "sinr_db", 3),
        ("LTE KPI PCell Serving EARFCN(DL)", "3590", "earfcn", 3590),
        ("Serving Cell Identity", "7", "pci", 7),
        ("覆盖等级", "CE2", "coverage_level", 2),
        ("频点", "954.2", "freq_mhz", 954.2),
        ("Serving Cell", "1001", "cell_id", "1001"),
        ("ECI", "1A51503", "cell_id", "27596035"),
        ("CGI", "460-00-107797-3", "cell_id", "27596035"),
        ("ECI(eNodeBID/CellID)", "107797/3", "cell_id", "27596035"),
        ("cell_id", "North 007", "cell_id", "North 007"),
    ],
)
def test_headers_and_units(read_log, header, written, field, expected):
    assert read_log(f"rsrp,{header}\n-90,{written}\n").samples[field][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("PCI MOD3", "pci"),
        ("Floor (dBm)", "floor"),
        ("Neighbor PCI", "pci"),
        ("Altitude", "ground_m"),
        ("Pathloss", "path_loss_db"),
    ],
)
def test_lookalikes_are_not_taken(read_log, header, field):
    assert read_log(f"rsrp,{header}\n-90,2\n").samples[field].isna().all()


def test_the_mean_is_preferred_to_a_qualified_level(read_log):
    assert read_log("RSRP (max),RSRP (avg),RSRP (min)\n-80,-90,-100\n").samples.rsrp_dbm[0] == -90


@pytest.mark.parametrize(
    ("text", "settings", "ids"),
    [
        ("CI,Cell ID\n1106177,1", {}, ["1106177"]),
        ("eNB,CI\n4321,1", {}, ["1106177"]),
        ("cell_id,ECI\nNorth,1106177", {}, ["North"]),
        ("Label,ECI\n17,1106177", {"columns": {"cell_id": "Label"}}, ["17"]),
        ("site_id,cell_id\n1,64\n1,65", {}, ["64", "65"]),
        ("Site,Sector\nNorth,1\nSouth,1", {}, ["North-1", "South-1"]),
    ],
)
def test_several_columns_of_ids(read_log, text, settings, ids):
    header, *rows = text.split("\n")
    log = f"{header},RSRP\n" + "".join(f"{row},-90\n" for row in rows)
    assert read_log(log, **settings).samples.cell_id.tolist() == ids


def test_mapping_by_header_or_number(read_log):
    mapped = read_log("A,B (km),RSRP\n-905,2,-50\n", columns={"rsrp": "a", "distance_m": "B"}, units={"A": "0.1 dBm"})
    bare = read_log("-90.5,2\n", columns={"rsrp_dbm": "#1", "distance_m": "#2"}, units={"distance": "km"})
    for reading in (mapped, bare):
        assert reading.samples[["rsrp_dbm", "distance_m"]].to_numpy().tolist() == [[-90.5, 2000]]


def test_a_unit_meant_for_another_file(read_log):
    text = "Distance (m),RSRP\n500,-90\n"
    assert read_log(text, units={"Dist": "km"}).samples.distance_m[0] == 500
    overruled = read_log(text, units={"distance_m": "km"})
    assert (overruled.samples.distance_m[0], overruled.notes[0].code) == (500_000, "table_unit_overruled")
    imported = "distance_m,rsrp_dbm,lost,placement,origin,count\n500,-90,False,outdoor,test,1\n"
    assert read_log(imported, units={"distance_m": "km"}).samples.distance_m[0] == 500


def test_a_mapping_that_does_not_apply_is_reported(read_log):
    assert "no column RSPR" in read_log("lat,lon,rsrp\n1,2,-90\n", columns={"rsrp_dbm": "RSPR"}).notes[0].text


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ("Lat,Lon,RSRP,Dist\n49.2,16.6,-90,0.4\n", {}, "Dist does not say its unit.*--unit distance_m=km"),
        ("RSRP,R\n-90,0.4\n", {"columns": {"distance_m": "R"}}, "--unit distance_m=km"),
        ("RSRP,Distance (yd)\n-90,400\n", {}, "--unit distance_m"),
        ("RSRP,Frequency\n-90,3734\n", {}, "MHz or a channel number.*earfcn=Frequency"),
        ("RSRP,RSRP\n-90,-95\n", {}, '--column "rsrp_dbm=#1"'),
        ("RSRP,NRSRP\n-90,-95\n", {}, "both RSRP .* and NRSRP"),
        ("RSRP,PCI\n-905,1\n-880,1\n", {}, "--unit rsrp_dbm=0.1dBm"),
        ("RSRP,PCI\n45,1\n50,1\n", {}, "rsrp_dbm=index"),
        ("lat,lon,rsrp\n121.5,31.2,-90\n", {}, 'swapped.*--column "lat=lon" --column "lon=lat"'),
        ("lat,east,rsrp\n31.2,121.5,-90\n", {}, '--column "lon=east"'),
        ("X,Y,rsrp\n357000,3453000,-90\n", {}, "not in degrees.*--crs"),
        ("X,Y,rsrp\n5700000,400000,-90\n", {"crs": "25832"}, "swapped"),
        ("X,Y,rsrp\n5700000,400000,-90\n", {"crs": "EPSG:99999"}, "not a known coordinate system"),
        ("rsrp,placement\n-90,attic\n", {}, "line 2: attic is no placement"),
        ("rsrp\n-90\n", {"columns": {"rsrpp": "A"}}, "Did you mean rsrp_dbm"),
        ("rsrp\n-90\n", {"units": {"distance_m": "dBm"}}, "Give one of m, km"),
        ("rsrp\n-90\n", {"crs": "mars"}, "not a coordinate system"),
    ],
)
def test_what_is_open_names_its_flag(read_log, text, settings, words):
    with pytest.raises(CalibError, match=words):
        read_log(text, **settings)


def test_a_distance_with_no_unit_is_left_out_where_cells_give_one(read_log):
    reading = read_log("lat,lon,cell_id,rsrp,Distance\n31,121,5,-90,0.4\n")
    assert reading.samples.distance_m.isna().all()
    assert "--unit distance_m" in reading.notes[0].text


def test_distance_driven_is_not_distance_to_the_cell(read_log):
    rows = "".join(f"{step // 10},-90,{step * 12}\n" for step in range(30))
    assert read_log("PCI,RSRP,Distance (m)\n" + rows).samples.distance_m.isna().all()


def test_a_mast_in_each_row_gives_the_distance(read_log):
    samples = read_log("Cell Lat,Cell Lon,Lat,Lon,RSRP\n0,10,0,10.01,-90\n").samples
    assert (samples.lon[0], samples.distance_m[0]) == (10.01, pytest.approx(1113.2, abs=0.1))


def test_placeholders_are_not_averaged(read_log, aside):
    reading = read_log("rsrp\n-90\n-100\n2147483647\n-1\n")
    assert reading.samples.rsrp_dbm.mean() == -95
    assert aside(reading) == {"table_bad_level": 2}


def test_ways_to_say_lost(read_log):
    text = "rsrp,lost,state\n-90,no,\nNo Service,,\n,yes,\n-141,1,\n,,脱网\n<-130,,\n-999,,\n,,idle\n"
    samples = read_log(text, lost_values=["-999.0"]).samples
    assert samples.lost.tolist() == [False] + [True] * 6
    assert samples.rsrp_dbm.count() == 1
    assert samples.limit_dbm.dropna().tolist() == [-130]


def test_blank_levels_are_lost_only_if_the_user_says_so(read_log):
    text = "pci,rsrp\n1,-90\n0,\n"
    assert "--lost-value" in read_log(text).notes[0].text
    samples = read_log(text, lost_values=["blank"]).samples
    assert samples.lost.tolist() == [False, True]
    assert samples.pci.isna().tolist() == [False, True]


def test_indices_become_the_centre_of_their_bin(read_log):
    samples = read_log("rsrp\n46\n0\n", units={"rsrp_dbm": "index"}).samples
    assert (samples.rsrp_dbm[0], samples.lost[1], samples.limit_dbm[1]) == (-94.5, True, -140)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("lat;lon\n27.220718938;111.444396607", {"crs": "GCJ-02"}),
        ("纬度(GCJ02);经度(GCJ02)\n27.220718938;111.444396607", {}),
        ("百度纬度;百度经度;纬度;经度\n27.23;111.45;27.2239054;111.4387778", {}),
        ("纬度(GCJ02);经度(GCJ02);纬度(WGS84);经度（WG84）\n27.22;111.44;27.2239054;111.4387778", {"crs": "gcj02"}),
        ("lat;lon\n27°13′26.059″N;E 111° 26.32667'", {}),
        ("lat;lon\n2713.434324;11126.326668", {"units": {"lat": "ddmm", "lon": "ddmm"}}),
        ("经纬度\n111.4387778,27.2239054", {}),
    ],
)
def test_positions(read_log, text, settings):
    samples = read_log(text.replace("\n", ";RSRP\n") + ";-90\n", **settings).samples
    assert (samples.lat[0], samples.lon[0]) == pytest.approx((27.2239054, 111.4387778), abs=3e-7)


def test_baidu_and_projected_positions(read_log):
    # The pair in the README of the coordtransform library: GCJ-02 116.404, 39.915 in BD-09.
    baidu = read_log("lon,lat,rsrp\n116.41036949371029,39.92133699351021,-90\n", crs="bd09").samples
    amap = read_log("lon,lat,rsrp\n116.404,39.915,-90\n", crs="gcj02").samples
    assert (baidu.lat[0], baidu.lon[0]) == pytest.approx((amap.lat[0], amap.lon[0]), abs=1e-7)
    # By definition, zone 50 has its origin on the equator at 117 degrees east.
    utm = read_log("Easting,Northing,rsrp\n500000,0,-90\n", crs="EPSG:32650").samples
    assert (utm.lat[0], utm.lon[0]) == pytest.approx((0, 117), abs=1e-9)


def test_no_fix_is_no_position(read_log):
    assert read_log("lat,lon,rsrp\n0,0,-90\n-9999,-9999,-90\n,121,-90\n").samples.lon.isna().all()


@pytest.mark.parametrize(
    ("text", "marked"),
    [
        ("# SIMULATED data\nrsrp\n-90\n", True),
        ("rsrp,simulated\n-90,True\n", True),
        ("Not simulated\nrsrp\n-90\n", False),
    ],
)
def test_simulated_data_is_noted(read_log, text, marked):
    assert any(item.code == "simulated_data" for item in read_log(text).notes) == marked
