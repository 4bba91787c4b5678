import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from lxml import etree

from calib import export_parameters
from calib.core.columns import conform
from calib.core.evidence import PLACE_COLUMNS, Evidence
from calib.parameters import curves
from calib.parameters.schema.outdoor import Coefficient, DataRange
from calib.parameters.textbook import textbook_parameters
from calib.propagation.model import Link
from calib.propagation.models import MODELS
from calib.settings.campaign import Settings
from calib.workflow.results import Calibration, save_results

MEASURED = DataRange(
    distance_m=(80.4, 1730.6),
    height_m=(22, 45),
    freq_mhz=(900, 900),
    places=900,
    lost_places=0,
    cells=9,
    sites=3,
    best_server=False,
)
FLATTER = {"D": 30, "K2": 30, "slope_db": 20, "extra_slope_db": 9, "offset_db": 6}


def as_if_fitted(model, **terms):
    """A model with other than its textbook slope, which the guard bends beyond the measured range."""
    parameters = textbook_parameters(model)
    band = parameters.outdoor.bands[0]
    values = {name: Coefficient(value=FLATTER.get(name, value), textbook=value) for name, value in band.values.items()}
    bands = [band.model_copy(update={"coefficients": values, "data": MEASURED})]
    return parameters.updated(outdoor=parameters.outdoor.model_copy(update={"bands": bands, **terms}))


def random_paths(form):
    rng = np.random.default_rng(0)
    lg_d = rng.uniform(np.log10(form.min_distance_m), np.log10(form.max_distance_m), 5000)
    lg_h = np.log10(rng.uniform(form.min_height_m, form.max_height_m, 5000))
    return lg_d, lg_h, Link(10**lg_d, form.freq_mhz, 10**lg_h, form.device_height_m)


@pytest.mark.parametrize("model", MODELS)
def test_the_plain_spm_formula_gives_the_loss_within_the_stated_error(model):
    parameters = as_if_fitted(model)
    spm = export_parameters(parameters).spm[0]
    lg_d, lg_h, link = random_paths(spm)
    near_db, far_db = spm.K1_near_nlos + spm.K2_near_nlos * lg_d, spm.K1_far_los + spm.K2_far_los * lg_d
    loss_db = np.where(link.distance_m <= spm.near_up_to_m, near_db, far_db) + spm.K3 * lg_h + spm.K5 * lg_d * lg_h
    loss_db += spm.K6 * spm.device_height_m + spm.K7 * np.log10(spm.device_height_m)
    error_db = np.abs(loss_db - curves.path_loss_db(parameters.outdoor.bands[0], link))
    assert 0.7 * spm.max_error_db - 0.02 <= error_db.max() <= spm.max_error_db
    assert error_db[link.distance_m <= spm.near_up_to_m].max() <= spm.near_max_error_db
    assert spm.max_error_db <= 0.02 or model not in ("okumura-hata", "cost231-hata", "spm")


@pytest.mark.parametrize("model", ["okumura-hata", "log-distance", "dual-slope"])
def test_the_plain_hata_formula_does_too(model):
    parameters = as_if_fitted(model)
    hata = export_parameters(parameters).hata[0]
    lg_d, lg_h, link = random_paths(hata)
    lg_f = np.log10(hata.freq_mhz)
    loss_db = hata.A + hata.B * lg_f + hata.C * lg_h + (hata.D + hata.E * lg_h) * (lg_d - 3)
    loss_db -= (1.1 * lg_f - 0.7) * hata.device_height_m - (1.56 * lg_f - 0.8)
    assert np.abs(loss_db - curves.path_loss_db(parameters.outdoor.bands[0], link)).max() <= hata.max_error_db


def test_textbook_hata_becomes_the_well_known_spm(calib, tmp_path):
    assert calib("export", "--out", tmp_path).code == 0
    spm, hata, bpl = (pd.read_csv(tmp_path / f"{name}.csv").iloc[0] for name in ("spm", "hata", "bpl"))
    assert spm.filter(like="K1_").tolist() == pytest.approx([12.13] * 4, abs=0.03)
    assert [*spm.filter(like="K2_"), spm.K3, spm.K5] == [44.9] * 4 + [5.83, -6.55]
    assert hata[list("ABCDE")].tolist() == [69.55, 26.16, -13.82, 44.9, -6.55]
    assert [bpl.buildings, bpl.p50_db, bpl.p95_db] == pytest.approx([0, 20.8, 35.2], abs=0.15)


def test_a_pattern_that_the_path_loss_already_holds_is_flagged():
    notes = export_parameters(as_if_fitted("spm", horizontal_weight=Coefficient(value=0, textbook=1))).notes
    # The mean of 12 (angle / 65)^2 over a sector of 120 degrees.
    assert next(item for item in notes if item.code == "export_pattern").values["gap_db"] == pytest.approx(3.4, abs=0.2)


def test_places_and_names_come_through_as_they_are(calib, tmp_path):
    name = '=1+1<b>&"小区'
    parameters = as_if_fitted("spm", clutter_db={name: Coefficient(value=4, textbook=0)})
    places = pd.DataFrame({"cell_id": name, "lat": [30.5, 30.6, np.nan], "lon": 114.25, "lost": [False, True, False]})
    places = conform(places.assign(band=0, left_out=False, portable_error_db=[12.34, np.nan, 0]), PLACE_COLUMNS)
    save_results(Calibration(parameters, Evidence(places), Settings()), tmp_path)
    assert calib("export", tmp_path / "parameters.json").code == 0
    first, lost = json.loads((tmp_path / "export" / "samples.geojson").read_text())["features"]
    assert first["geometry"]["coordinates"] == [114.25, 30.5]
    assert (first["properties"]["cell_id"], first["properties"]["portable_error_db"]) == (name, 12.3)
    assert (lost["properties"]["lost"], lost["properties"]["portable_error_db"]) == (True, None)
    marks = etree.parse(tmp_path / "export" / "samples.kml").findall(".//{*}Placemark")
    assert [(mark.findtext("{*}name"), mark.findtext("{*}styleUrl")) for mark in marks] == [
        (name, "#much-weaker"),
        (name, "#lost"),
    ]
    cell = openpyxl.load_workbook(tmp_path / "export" / "export.xlsx")["clutter"]["A2"]
    assert (cell.value, cell.data_type) == (name, "s")
