"""An ordinary mistake in a campaign is put right or withholds the verdict, and a sound campaign raises nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from calib import Settings, calibrate, fit
from calib.core.findings import catalogue
from calib.diagnostics.checks import CODES
from calib.planning.caveats import scenario_findings
from calib.planning.scenario import Scenario
from calib.simulation.city import Buildings, Drive, Faults, Network, Propagation, simulate

SETTINGS = Settings().override(fit={"local": False, "model": "okumura-hata"}, radio={"floor_dbm": -150})


def town(**changes):
    parts = {"network": Network(sites=7), "drive": Drive(40, step_m=40, scanned_sites=2), "floor_dbm": -150}
    return simulate(5, buildings=Buildings(30, spots=1, readings=2), **parts | changes).campaign


@pytest.fixture(scope="module")
def files():
    """The drive test, the indoor sheet and the site table."""
    campaign = town()
    samples = campaign.samples.drop(columns=["file", "origin", "count"])
    logs = (
        samples[rows].dropna(axis=1, how="all") for rows in (samples.building_id.isna(), samples.building_id.notna())
    )
    return dict(zip(("drive", "indoor", "sites"), (*logs, campaign.sites.dropna(axis=1, how="all")), strict=True))


@pytest.fixture
def fitted(files, tmp_path):
    def run(settings=SETTINGS, **changes):
        paths = {name: tmp_path / f"{name}.csv" for name, table in (files | changes).items() if table is not None}
        for name, path in paths.items():
            (files | changes)[name].to_csv(path, index=False)
        sites = paths.pop("sites", None)
        return fit(list(paths.values()), sites, settings=settings).parameters

    return run


@pytest.fixture(scope="module")
def sound():
    return calibrate(town(), SETTINGS)[0]


def blocking(parameters):
    """The codes that reach a plan and withhold its verdict."""
    return {
        item.code for item in scenario_findings(Scenario.of(parameters, None), ["basement"]) if item.effect != "none"
    }


def figures(parameters):
    band = parameters.outdoor.bands[0]
    return [band.loss_1km_db.value, band.slope_db.value, parameters.indoor.group("basement").median_db.value]


def shifted(log, by_db):
    return log.assign(rsrp_dbm=log.rsrp_dbm + by_db)


def far_town(files):
    drive, sites = (
        table.assign(lon=table.lon + 7, cell_id="B" + table.cell_id) for table in (files["drive"], files["sites"])
    )
    return {"far": shifted(drive, 14), "sites": pd.concat([files["sites"], sites.assign(site_id="B" + sites.site_id)])}


MISTAKES = {
    "receivers_disagree": lambda f: {"drive": shifted(f["drive"], -8)},
    "level_step": lambda f: {
        "drive": shifted(f["drive"], -18 * (f["drive"].time > f["drive"].time.quantile(0.7))),
        "indoor": None,
    },
    "log_positions_rounded": lambda f: {"drive": f["drive"].round({"lat": 2, "lon": 2})},
    "regions_differ": far_town,
    "sites_missing": lambda f: {"sites": None},
    "site_power_high": lambda f: {"sites": f["sites"].assign(rs_power_dbm=43)},
    "site_power_low": lambda f: {
        "sites": f["sites"].drop(columns="rs_power_dbm").assign(**{"Total power (dBm)": 15.2, "Bandwidth (MHz)": 20})
    },
    "table_power_high": lambda f: {"drive": f["drive"].assign(rs_power_dbm=43)},
    "power_contradicted": lambda f: {"drive": f["drive"].assign(rs_power_dbm=21)},
    "site_height_altitude": lambda f: {"sites": f["sites"].assign(height_m=f["sites"].height_m + 520)},
    "site_positions_rounded": lambda f: {"sites": f["sites"].round({"lat": 2, "lon": 2})},
    "audit_datum_shift": lambda f: {
        "sites": f["sites"].assign(lat=f["sites"].lat - 0.0024, lon=f["sites"].lon + 0.0055)
    },
    "loss_below_free_space": lambda f: {"sites": f["sites"].assign(rs_power_dbm=-30)},
    "loss_too_low": lambda f: {"sites": f["sites"].assign(rs_power_dbm=-1)},
    "loss_too_high": lambda f: {"drive": shifted(f["drive"], -28), "indoor": None},
}


@pytest.mark.parametrize("code", MISTAKES)
def test_a_mistake_is_named_and_withholds_the_verdict(files, fitted, code):
    parameters = fitted(**MISTAKES[code](files))
    assert code in blocking(parameters)
    assert any(code in check.codes and check.outcome == "found" for check in parameters.checks.results)


def test_a_table_that_is_wrong_throughout_withholds_the_verdict():
    assert "audit_table_contradicted" in blocking(calibrate(town(faults=Faults(swaps=6)), SETTINGS)[0])


def test_rssi_is_not_taken_for_rsrp_in_silence(files, fitted):
    drive = files["drive"].rename(columns={"rsrp_dbm": "RSSI"})
    assert "table_rssi" in blocking(
        fitted(SETTINGS.override(tables={"columns": {"rsrp_dbm": "RSSI"}}), drive=drive, indoor=None)
    )


def test_a_sound_campaign_passes_every_check_that_it_allows(sound):
    assert not blocking(sound)
    assert {check.outcome for check in sound.checks.results} == {"passed"}
    assert {code for codes in CODES.values() for code in codes} <= set(catalogue())


@pytest.mark.parametrize("receivers", [{"vehicle_loss_db": {"drive.csv": 8}}, {"reference": "indoor.csv"}])
def test_a_car_is_put_right_without_touching_the_indoor_sheet(files, fitted, sound, receivers):
    parameters = fitted(SETTINGS.override(receivers=receivers), drive=shifted(files["drive"], -8))
    assert not blocking(parameters)
    assert figures(parameters) == pytest.approx(figures(sound), abs=1.5 if "reference" in receivers else 0.2)


def test_a_frozen_stretch_is_set_aside(files, fitted, sound):
    drive = files["drive"]
    parameters = fitted(drive=drive.assign(rsrp_dbm=drive.rsrp_dbm.mask(drive.time > drive.time.quantile(0.7), -85)))
    assert "level_frozen" in {note.code for note in parameters.notes}
    assert figures(parameters) == pytest.approx(figures(sound), abs=2)


@pytest.mark.parametrize("azimuth_deg", [np.nan, 0])
def test_missing_or_alike_azimuths_are_estimated_and_fitted_with(files, fitted, sound, azimuth_deg):
    parameters = fitted(sites=files["sites"].assign(azimuth_deg=azimuth_deg))
    assert "azimuths_estimated" in {note.code for note in parameters.notes}
    assert figures(parameters) == pytest.approx(figures(sound), abs=2)


def test_open_country_is_not_called_implausible():
    campaign = town(network=Network(sites=7, spacing_m=5000), propagation=replace(Propagation(), loss_1km_db=104))
    assert "loss_too_low" not in blocking(calibrate(campaign, SETTINGS)[0])
