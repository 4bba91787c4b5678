import numpy as np
import pytest

from calib import link_budget
from calib.parameters.schema.outdoor import Coefficient
from calib.parameters.textbook import textbook_parameters
from calib.planning.budget import area_share
from calib.propagation.penetration import tr45820
from calib.settings.campaign import Settings

STUDY_MCL_DB = [144.0, 165.3, 164.6, 165.3, 165.5, 165.7, 167.1, 166.5, 164.6, 164.5, 164.7, 164.5, 166.0]


def test_the_studys_13_budgets(ask):
    result = ask("budget", "--preset", "tr45820")
    assert [channel["mcl_db"] for channel in result["channels"]] == pytest.approx(STUDY_MCL_DB, abs=0.1)
    assert (result["default"]["model"], result["default"]["device_gain_dbi"]) == ("tr45820", -4)
    assert result["calibrated"] is None


@pytest.mark.parametrize("preset", ["standalone", "guard-band", "in-band"])
def test_deployed_presets_reach_164_db(ask, preset):
    plan = ask("budget", "--preset", preset)["default"]
    assert [plan["uplink"]["mcl_db"], plan["downlink"]["mcl_db"]] == pytest.approx([164, 164], abs=0.1)


def test_shanghai_npi_limits_the_uplink(ask):
    plan = ask("budget", "--npi-dbm", -123, "--rs-power-dbm", 29)["default"]
    assert plan["uplink"]["npi_dbm"] == pytest.approx(-129.0, abs=0.05)
    assert (plan["mcl_db"], plan["limiting_link"]) == (pytest.approx(159.0, abs=0.05), "uplink")
    assert plan["downlink"]["mcl_db"] > 29 + 132


def test_area_coverage_vectors(vectors):
    for given, expected in vectors("area_coverage"):

        def spare_db(part, given=given):
            return given["edge_margin_db"] - 10 * given["exponent"] * np.log10(part)

        assert area_share(spare_db, given["sigma_db"]) == expected


def test_the_margin_is_the_textbook_one():
    # 8.7 dB covers 95% of the area where sigma is 8 dB and the exponent 3.5.
    parameters = textbook_parameters("log-distance")
    parameters.outdoor.bands[0].coefficients["slope_db"] = Coefficient(value=35, textbook=35)
    assert link_budget(parameters).default.placements["outdoor"].shadowing_margin_db == pytest.approx(8.7, abs=0.02)


def test_the_indoor_radius_covers_the_target_share_of_random_devices():
    settings = Settings().override(fit={"default_model": "tr45820"}, check={"target_share": 0.9})
    radius_m = link_budget(settings=settings).default.placements["indoor"].radius_m.value
    rng = np.random.default_rng(0)
    distance_km = radius_m / 1000 * np.sqrt(rng.random(200_000))
    loss_db = 120.9 + 37.6 * np.log10(distance_km) + rng.normal(0, 8, 200_000) + tr45820(1).draw(rng, 200_000)
    assert np.mean(loss_db - 18 + 3 <= 164) == pytest.approx(0.9, abs=0.003)


def test_every_line_can_be_replaced(ask):
    lines = ["--set", "shadowing_margin_db=10", "--set", "bpl_db=20", "--set", "bpl_margin_db=0"]
    equipment = ["--uplink", "tx_power_dbm=14", "--gain-dbi", 15, "--cable-loss-db", 1, "--meter-gain-dbi", -3]
    result = ask("budget", "--default-model", "tr45820", "--area-km2", 1000, *lines, *equipment)
    reach = result["default"]["placements"]["indoor"]
    allowed_db = 156.26 + 15 - 1 - 3 - 10 - 20
    radius_km = 10 ** ((allowed_db - 120.9) / 37.6)
    assert reach["allowed_path_loss_db"] == pytest.approx(allowed_db, abs=0.01)
    assert reach["radius_m"]["value"] == pytest.approx(1000 * radius_km, rel=1e-3)
    assert reach["sites"] == np.ceil(1000 / (1.9486 * radius_km**2))
    assert result["default"]["placements"]["outdoor"]["bpl_db"] == 0


def test_calibration_stands_beside_the_default(ask, town_folder):
    result = ask("budget", town_folder)
    default, calibrated = (result[name]["placements"] for name in ("default", "calibrated"))
    assert result["default"]["uplink"]["npi_dbm"] is None
    assert result["calibrated"]["mcl_db"] == pytest.approx(159, abs=1.5)
    radius = calibrated["basement"]["radius_m"]
    assert radius["low"] < radius["value"] < radius["high"] < default["basement"]["radius_m"]["value"]
    assert radius["value"] < default["basement"]["radius_m"]["value"] / 2
    assert (calibrated["outdoor"]["extrapolated"], calibrated["basement"]["extrapolated"]) == (True, False)


def test_the_terminal_marks_extrapolation_and_assumed_power(calib, town_parameters, tmp_path):
    path = tmp_path / "parameters.json"
    path.write_text(town_parameters.updated(coupling_loss_absolute=False).model_dump_json())
    outcome = calib("budget", path)
    assert "* Extrapolated" in outcome.out
    assert "had to assume" in outcome.err


@pytest.mark.parametrize("preset", ["meter", "in-band"])
def test_the_planned_nrs_power_sets_the_downlink(town_parameters, preset):
    settings = Settings().override(coverage={"nrs_power_dbm": 15}, budget={"preset": preset})
    sinr_db = {"meter": -6.0, "in-band": -12.6}[preset]
    noise_dbm = -174 + 41.76 + 5
    assert link_budget(town_parameters, settings).calibrated.mcl_db == pytest.approx(15 - noise_dbm - sinr_db, abs=0.01)


def test_lte_power_is_flagged(town_parameters):
    flagged = link_budget(
        town_parameters, Settings().override(plan={"rs_power_dbm": 15.2}, check={"mix": {"indoor": 1}})
    )
    assert "planning_lte_power" in {item.code for item in flagged.notes}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--uplink", "power=3"], "tx_power_dbm"),
        (["--uplink", "bandwidth_hz=0"], "must lie between"),
        (["--set", "bpl_db=nan"], "finite"),
        (["--area-type", "rural"], "no model for --area-type"),
        (["--default-model", "hatta"], "okumura-hata"),
        (["missing.json"], "missing.json"),
    ],
)
def test_bad_input_is_explained(calib, flags, message):
    outcome = calib("budget", *flags)
    assert outcome.code == 2
    assert message in outcome.err
