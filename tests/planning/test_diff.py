import pytest

from calib.parameters.schema.outdoor import Coefficient
from calib.parameters.storage import save_parameters
from calib.parameters.textbook import textbook_parameters


def test_a_known_change_in_db_and_in_radius(ask, tmp_path):
    before, after = textbook_parameters("tr45820"), textbook_parameters("tr45820")
    after.outdoor.bands[0].coefficients["loss_1km_db"] = Coefficient(value=130.9, textbook=120.9)
    result = ask("diff", save_parameters(before, tmp_path / "a"), save_parameters(after, tmp_path / "b"))
    band = result["bands"][0]
    assert [item["after"] - item["before"] for item in band["path_loss_db"].values()] == pytest.approx([10] * 5)
    radius = band["radius_m"]["indoor"]
    assert radius["after"] / radius["before"] == pytest.approx(10 ** (-10 / 37.6), abs=0.002)  # radii are whole metres
    assert (list(band["coefficients"]), result["other"], result["bpl_db"]) == (["loss_1km_db"], {}, {})


def test_one_set_is_compared_with_its_default(ask, town_folder):
    result = ask("diff", town_folder)
    at_1_km = result["bands"][0]["path_loss_db"]["1000"]
    assert at_1_km["after"] - at_1_km["before"] == pytest.approx(134 - 127.1, abs=2)
    assert (at_1_km["beyond_noise"], at_1_km["extrapolated"]) == (True, False)
    assert result["bands"][0]["path_loss_db"]["10000"]["extrapolated"]
    assert result["bpl_db"]["basement median"]["beyond_noise"]
    assert result["other"]["npi_dbm"]["before"] is None


def test_a_set_does_not_differ_from_itself(calib, town_folder):
    changes = [line for line in calib("diff", town_folder, town_folder).out.splitlines() if line.count("(")]
    assert changes
    assert all("+0" in line and "within the uncertainty" in line for line in changes)


def test_sets_of_different_bands_are_flagged(calib, town_folder, tmp_path):
    outcome = calib("diff", town_folder, save_parameters(textbook_parameters(freq_mhz=1800), tmp_path))
    assert "Only one of the sets has a model at 900, 1800 MHz" in outcome.err
