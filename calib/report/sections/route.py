"""The map of the route: a figure for print, and the data of the map on screen."""

from functools import partial

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from calib.core.language import Language
from calib.core.text import printable
from calib.planning.results import Results
from calib.propagation.geometry import curvature_radii_m
from calib.report import style
from calib.report.blocks import Chart, Section
from calib.report.figures.maps import ERROR_RANGE_DB, draw_survey, map_height_in
from calib.report.survey import Survey, survey_of
from calib.settings.campaign import Settings

_ERRORS = ("portable_error_db", "default_error_db", "local_error_db")
_VALUES = ("distance_m", "rsrp_dbm", "coupling_loss_db", *_ERRORS)
_DIGITS = {"east_m": 0, "north_m": 0, "lat": 5, "lon": 5} | dict.fromkeys(_VALUES, 1) | {"distance_m": 0}
_RAMP_STEPS = 21
_CELLS_NAMED = 9


def route_section(results: Results, t: Language) -> Section:
    """Where the measurements were made, and where the model errs."""
    survey, title = survey_of(results.parameters, results.evidence), t("Map")
    if survey is None:
        return Section("map", title, missing=t("Needs a drive or walk test with latitude and longitude."))
    caption = t("Errors are the predicted less the measured level: red is optimistic and blue pessimistic.")
    sample = t(
        "A random {drawn:,} of the {places:,} places are drawn.", drawn=len(survey.places), places=survey.places_in_all
    )
    west, east, south, north = survey.extent_m
    chart = Chart(
        "map",
        t("Route, sites and residuals"),
        partial(draw_survey, survey),
        t.sentences(caption, sample if len(survey.places) < survey.places_in_all else None),
        map_height_in(east - west, north - south),
        live=_live_map(survey, results.settings, t),
    )
    return Section("map", title, [chart])


def _live_map(survey: Survey, settings: Settings, t: Language) -> dict[str, object]:
    places, report = survey.places, settings.report
    cell, names = pd.factorize(places.cell_id.fillna("?"), sort=True)
    columns = {name: _rounded(places[name], digits) for name, digits in _DIGITS.items()}
    return {
        "places": columns | {"cell": cell.tolist(), "lost": places.lost.astype(int).tolist()},
        "cells": [printable(name) for name in names],
        "sites": [_site(cells, t) for _, cells in survey.cells.groupby("site_id")],
        "buildings": _buildings(survey.spots, t),
        "layers": _layers(places, t),
        "fields": [(name, t.term(name)) for name in _VALUES],
        "extent_m": survey.extent_m,
        "square_m": settings.fit.square_m,
        "origin": survey.origin,
        "radii_m": curvature_radii_m(survey.origin[0]),
        "tiles": report.tile_url
        and {"url": report.tile_url, "server": report.tile_origin, "credit": printable(report.credit)},
        "words": {"cell": t("Cell"), "lost": t("Lost: the level and loss below are the receiver's limit")},
    }


def _rounded(values: pd.Series, digits: int) -> list[float | None]:
    rounded = values.astype(float).round(digits).where(np.isfinite)
    return list((rounded if digits else rounded.astype("Int64")).astype(object).where(rounded.notna(), None))


def _layers(places: pd.DataFrame, t: Language) -> list[dict[str, object]]:
    def layer(column: str, low: float, high: float, colour_map: str, spec: str) -> dict[str, object]:
        ramp = [to_hex(colour) for colour in mpl.colormaps[colour_map](np.linspace(0, 1, _RAMP_STEPS))]
        labels = {"label": t.term(column), "low_label": spec.format(low), "high_label": spec.format(high)}
        return {"column": column, "low": low, "high": high, "ramp": ramp, **labels}

    layers = [
        layer(column, -ERROR_RANGE_DB, ERROR_RANGE_DB, style.ERROR_COLOUR_MAP, "{:+.0f} dB")
        for column in _ERRORS
        if places[column].notna().any()
    ]
    low, high = places.rsrp_dbm.quantile([0.01, 0.99]).round()
    return [*layers, layer("rsrp_dbm", low, max(high, low + 1), style.LEVEL_COLOUR_MAP, "{:.0f} dBm")]


def _marker(rows: pd.DataFrame, *lines: str) -> dict[str, object]:
    text = printable("\n".join(lines))
    return {"east_m": round(rows.east_m.iloc[0]), "north_m": round(rows.north_m.iloc[0]), "text": text}


def _site(cells: pd.DataFrame, t: Language) -> dict[str, object]:
    def described(cell_id: str, azimuth_deg: float, suspect: bool) -> str:
        facts = (cell_id, "" if np.isnan(azimuth_deg) else f"{azimuth_deg:.0f}°", t("suspect") if suspect else "")
        return t.listed(filter(None, facts))

    lines = map(described, cells.cell_id[:_CELLS_NAMED], cells.azimuth_deg, cells.suspect)
    marker = _marker(cells, f"{t('Site')}: {cells.site_id.iloc[0]}", *lines)
    return marker | {"azimuths_deg": cells.azimuth_deg.dropna().tolist(), "suspect": bool(cells.suspect.any())}


def _buildings(spots: pd.DataFrame, t: Language) -> list[dict[str, object]]:
    return [
        _marker(
            rows,
            f"{t('Building')}: {name}",
            t("Spots: {spots:,}. With no service: {lost:,}.", spots=len(rows), lost=int(rows.lost.sum())),
        )
        for name, rows in (() if spots.empty else spots.groupby("building_id"))
    ]
