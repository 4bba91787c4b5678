from dataclasses import replace

import numpy as np
import pytest

from calib.fitting.calibrate import calibrate
from calib.propagation.geometry import distance_and_bearing, wrap_deg
from calib.settings.campaign import Settings
from calib.simulation.city import Drive, Faults, Network, Propagation, simulate
from calib.workflow.run import fit

SETTINGS = Settings().override(fit={"local": False, "model": "okumura-hata"})


def city_with(faults, log="serving", sites=10, km_per_site=13):
    return simulate(
        7,
        network=Network(sites=sites),
        propagation=Propagation(sector_sigma_db=2.5, cell_sigma_db=1),
        drive=Drive(route_km=km_per_site * sites, log=log, scanned_sites=2, step_m=25),
        faults=faults,
    )


def audit_of(campaign):
    return calibrate(campaign, SETTINGS)[0].audit


def test_nine_in_ten_errors_of_40_degrees_are_found_in_a_serving_log_and_few_correct_cells_flagged():
    city = city_with(Faults(azimuths=10, azimuth_error_deg=40), sites=30)
    suspects, faulty = set(audit_of(city.campaign).suspect_cells), set(city.faulty_cells)
    assert len(suspects & faulty) >= 9
    assert len(suspects - faulty) < 0.05 * 80


@pytest.mark.parametrize("log", ["serving", "scanner"])
def test_each_kind_of_fault_is_named_and_put_right(log):
    city = city_with(Faults(azimuths=1, swaps=1, positions=1, powers=1, power_error_db=15), log)
    listed = city.campaign.sites.copy()
    audit, true = audit_of(city.campaign), city.world.cells.set_index("cell_id")
    assert {cell: item.kind for item in audit.findings for cell in item.cell_ids} == city.faulty_cells
    for cell, values in (pair for item in audit.findings for pair in item.suggested.items()):
        row = true.loc[cell]
        put = row.to_dict() | values
        assert abs(wrap_deg(put["azimuth_deg"] - row.azimuth_deg)) <= 20
        assert distance_and_bearing(put["lat"], put["lon"], row.lat, row.lon)[0] < 150
        assert put["rs_power_dbm"] == pytest.approx(row.rs_power_dbm, abs=4)
    assert audit.datum_shift is None
    assert city.campaign.sites.equals(listed)
    assert [item.code for item in audit.notes()] == ["audit_suspects"]


def test_three_rotated_sectors_are_one_swap():
    campaign = city_with(Faults()).campaign
    true_deg = campaign.sites.azimuth_deg[:3].to_numpy(copy=True)
    campaign.sites.loc[:2, "azimuth_deg"] = np.roll(true_deg, 1)
    (finding,) = audit_of(campaign).findings
    assert [values["azimuth_deg"] for values in finding.suggested.values()] == true_deg.tolist()


def test_a_mast_listed_kilometres_away_is_brought_back():
    city = city_with(Faults(positions=1, position_error_m=8000), km_per_site=4)
    (finding,) = audit_of(city.campaign).findings
    true, put = city.world.cells.iloc[0], finding.suggested[finding.cell_ids[0]]
    assert distance_and_bearing(put["lat"], put["lon"], true.lat, true.lon)[0] < 200


def test_a_datum_shift_is_reported_in_place_of_every_cell():
    audit = audit_of(city_with(Faults(datum_shift_m=(410, -240)), km_per_site=5).campaign)
    assert (audit.datum_shift.east_m, audit.datum_shift.north_m) == pytest.approx((-410, 240), abs=80)
    assert not audit.findings
    assert "--site-crs" in audit.notes()[0].text


def test_missing_azimuths_are_estimated_within_their_margins():
    city = city_with(Faults(no_azimuths=True))
    audit, true_deg = audit_of(city.campaign), city.world.cells.set_index("cell_id").azimuth_deg
    held = [
        abs(wrap_deg(at.azimuth_deg - true_deg[cell])) <= at.margin_deg for cell, at in audit.estimated_azimuths.items()
    ]
    assert sum(held) >= 26
    assert not audit.findings


def test_a_lone_sector_is_judged_by_its_levels():
    city = city_with(Faults(azimuths=1, azimuth_error_deg=90), "scanner")
    (turned,) = city.faulty_cells
    samples = city.campaign.samples
    kept = samples[samples.cell_id.astype(int) % 256 == int(turned) % 256]
    assert audit_of(replace(city.campaign, samples=kept)).suspect_cells == [turned]


def test_a_pattern_file_that_peaks_off_the_panel_is_no_fault(tmp_path):
    city = city_with(Faults(azimuths=1), sites=7)
    sites = city.campaign.sites
    sites["antenna"], sites["azimuth_deg"] = "squint", (sites.azimuth_deg - 45) % 360
    lines = ["NAME squint", "GAIN 15 dBi"]
    for cut, peak_deg, width_deg in (("HORIZONTAL", 45, 65), ("VERTICAL", 0, 10)):
        lines += [f"{cut} 360", *(f"{a} {min(12 * (wrap_deg(a - peak_deg) / width_deg) ** 2, 22)}" for a in range(360))]
    (tmp_path / "squint.msi").write_text("\n".join(lines))
    audit = calibrate(city.campaign, SETTINGS.override(radio={"antennas": tmp_path}))[0].audit
    assert audit.suspect_cells == list(city.faulty_cells)


def test_an_omni_antenna_has_no_azimuth_to_contradict():
    campaign = city_with(Faults(azimuths=3), km_per_site=5).campaign
    campaign.sites["beamwidth_deg"] = 360.0
    audit = audit_of(campaign)
    assert not audit.estimated_azimuths
    assert not {"azimuth", "swap"} & {item.kind for item in audit.findings}


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["dortmund-a", "huawei"])
def test_most_of_a_real_network_is_not_flagged(real_data, name):
    folder = real_data / "sets" / name
    audit = fit(folder / "samples.csv.gz", folder / "sites.csv", settings=SETTINGS).parameters.audit
    assert audit.datum_shift is None
    assert audit.cells_checked >= 5
    assert len(audit.suspect_cells) < 0.1 * audit.cells_measured


def test_a_cell_that_is_all_but_missing_from_the_log_is_not_accused():
    campaign = city_with(Faults()).campaign
    cell_id, samples = campaign.sites.cell_id[0], campaign.samples
    campaign.sites.loc[0, "azimuth_deg"] = (campaign.sites.azimuth_deg[0] + 180) % 360
    kept = (samples.cell_id != cell_id) | (samples.groupby("cell_id").cumcount() < 4)
    assert cell_id not in audit_of(replace(campaign, samples=samples[kept])).suspect_cells
