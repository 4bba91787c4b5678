"""An earlier city's parameter set as a prior: it counts for as much as cities are alike, and yields to the data.

The difference between two cities is taken to follow a Cauchy distribution. Where the new data roughly agree it draws
them in, and its long tails let go where they do not (Fuquene, Cook and Pericchi, Bayesian Analysis 4(4), 2009).
"""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from calib.core.campaign import Campaign
from calib.core.errors import CalibError
from calib.core.files import fingerprint
from calib.core.findings import Finding, bearing_on, finding
from calib.core.placement import Placement
from calib.core.record import Z_95, half_width
from calib.fitting.indoor.sampler import Chain
from calib.parameters import curves
from calib.parameters.posterior import curve_rows, updated_along
from calib.parameters.priors import CITY_DIFFERENCES
from calib.parameters.schema.outdoor import BandModel, Outdoor
from calib.parameters.schema.root import ParameterSet, trust_notes
from calib.parameters.storage import FILE_NAME, file_of, load_parameters
from calib.propagation.arrays import Floats, floats, lg
from calib.propagation.bands import are_far_apart
from calib.settings.campaign import Settings

_WORDS = {
    "level_db": "outdoor level",
    "slope_db": "slope",
    "log_sigma": "shadowing sigma",
    "site_correlation": "correlation between sites",
    "bpl_db": "mean penetration loss",
    "bpl_log_sigma": "spread of penetration loss",
}
_MOST_ERRORS = 2.6  # chance then contradicts one of the six quantities of a like city in 5% of campaigns
_NORMAL_DRAWS = ndtri((np.arange(2000) + 0.5) / 2000)


@dataclass(frozen=True)
class _Comparison:
    """One of the `CITY_DIFFERENCES`: likely values of the new city less the earlier, and the earlier's error."""

    name: str
    differences: Floats
    earlier_error: float

    @property
    def _scale(self) -> float:
        return float(np.hypot(CITY_DIFFERENCES[self.name], self.earlier_error))

    @property
    def is_contradicted(self) -> bool:
        """Whether the cities differ by more than their errors explain, and not by a mere trifle."""
        error = np.hypot(self.differences.std(), self.earlier_error)
        return bool(abs(self.differences.mean()) > max(_MOST_ERRORS * error, CITY_DIFFERENCES[self.name] / 2))

    @property
    def weights(self) -> Floats:
        """Of the values, given the prior. One that is contradicted counts for nothing."""
        weights = 1 / (1 + (self.differences / self._scale) ** 2 * (not self.is_contradicted))
        return floats(weights / weights.sum())


def earlier_city(settings: Settings, campaign: Campaign) -> ParameterSet | None:
    """The parameter set that `settings` name as the prior for `campaign`, if any."""
    if settings.fit.prior is None:
        return None
    earlier = load_parameters(settings.fit.prior)
    if not any(band.data for band in earlier.outdoor.bands) and not (earlier.indoor and earlier.indoor.penetration):
        raise CalibError(f"--prior {settings.fit.prior} holds nothing that was measured. Give a calibrated set.")
    logs, counted = set(campaign.samples.file.unique()), {file.sha256 for file in earlier.inputs}
    if again := [file.name for file in campaign.inputs if file.name in logs and file.sha256 in counted]:
        raise CalibError(
            f"--prior {settings.fit.prior} was fitted to {again[0]} too, which would count twice. Leave the prior out, "
            "and give all of this city's logs together."
        )
    return earlier


def resting_on(parameters: ParameterSet, earlier: ParameterSet, path: Path) -> ParameterSet:
    """The fitted `parameters`, with a record of what they owe to the `earlier` set at `path`."""
    codes = {item.code for item in parameters.notes}
    return parameters.updated(
        [] if codes & {"prior_used", "prior_contradicted"} else [finding("prior_unused")],
        simulated=parameters.simulated or (earlier.simulated and "prior_used" in codes),
        inputs=[
            *parameters.inputs,
            fingerprint(file_of(path), f"prior/{FILE_NAME}"),
        ],
    )


def with_earlier_law(ours: ParameterSet, earlier: ParameterSet) -> tuple[Outdoor, list[Finding]]:
    """The law of `ours`, with each band's slope, level and shadowing drawn toward those of `earlier`; and findings."""
    is_doubted = any(
        item.effect != "none" and item.code != "planning_power_assumed" for item in trust_notes(earlier, "outdoor")
    )
    if is_doubted or any(band.holds_selection_gain for band in earlier.outdoor.bands):
        return ours.outdoor, [finding("prior_law_unusable")]
    law, compared = ours.outdoor, list[_Comparison]()
    for number, own in enumerate(ours.outdoor.bands):
        theirs = curves.band_for(earlier.outdoor, own.freq_mhz, own.area_type)
        is_known = {
            "slope_db": theirs.slope_source == "data",
            "level_db": ours.absolute and earlier.absolute and not are_far_apart(own.freq_mhz, theirs.freq_mhz),
            "log_sigma": True,
            "site_correlation": number == 0 and earlier.selection is not None and not earlier.selection.is_serving_only,
        }
        for name in (name for name, known in is_known.items() if known):
            (value, row), (earlier_value, earlier_row) = (
                _quantity(name, *pair, own) for pair in ((law, law.bands[number]), (earlier.outdoor, theirs))
            )
            if not (law.posterior and earlier.outdoor.posterior and row.any() and earlier_row.any()):
                continue
            change = float(law.posterior.standard_error(row)) * _NORMAL_DRAWS
            earlier_error = float(earlier.outdoor.posterior.standard_error(earlier_row))
            compared.append(item := _Comparison(name, value + change - earlier_value, earlier_error))
            mean = float(item.weights @ change)
            law = updated_along(law, row, mean, float(item.weights @ (change - mean) ** 2 / change.var()))
    return law, _findings(compared)


def with_earlier_bpl(
    chain: Chain, placements: list[Placement], terms_db2: Floats, earlier: ParameterSet
) -> tuple[Chain, list[Finding]]:
    """The `chain` of draws for these `placements`, resampled toward the penetration loss of `earlier`; and findings.

    `terms_db2` is the variance that floors, walls and the like add, for each draw and placement.
    """
    fits = {at: fit for at, name in enumerate(placements) if earlier.indoor and (fit := earlier.indoor.group(name))}
    if not fits or any(item.effect != "none" for item in bearing_on(earlier.notes, "indoor")):
        return chain, []
    at, theirs = list(fits), list(fits.values())
    mean_db = (chain.mean_db[:, at] - [fit.mean_db for fit in theirs]).mean(axis=1)
    log_sigma = np.log(np.sqrt(chain.sigma_db**2 + terms_db2)[:, at] / [fit.std_db for fit in theirs]).mean(axis=1)
    compared = [
        _Comparison("bpl_db", mean_db, float(np.mean([half_width(fit.median_db) for fit in theirs])) / Z_95),
        _Comparison("bpl_log_sigma", log_sigma, (2 * max(fit.buildings for fit in theirs)) ** -0.5),
    ]
    weights = np.cumsum(compared[0].weights * compared[1].weights)
    drawn = np.searchsorted(weights, (np.arange(len(weights)) + 0.5) / len(weights) * weights[-1])
    resampled = {item.name: getattr(chain, item.name)[drawn] for item in fields(chain)}
    return replace(chain, **resampled), _findings(compared)


def _quantity(name: str, law: Outdoor, band: BandModel, own: BandModel) -> tuple[float, Floats]:
    """A quantity of a `band` of `law`, and its design row. A level is at the paths of the new city's `own`."""
    names = law.posterior.names if law.posterior else []
    if name == "log_sigma":
        sigma_db = band.sigma_db.value
        return float(np.log(sigma_db)), floats(np.equal(names, band.name_of("sigma_db"))) / sigma_db
    if name == "site_correlation":
        return band.site_correlation or 0.0, floats(np.equal(names, name))
    # Cities agree far better on the slope over their whole range than on where along it the curve bends.
    measured = band if name == "slope_db" else own
    link = curves.typical_link(own, floats(measured.data.distance_m if measured.data else (100, 1000)))
    if name == "slope_db":
        weights = floats([-1, 1]) / np.ptp(lg(link.distance_m))
    else:
        link, weights = link.at(np.sqrt(np.prod(link.distance_m, keepdims=True))), floats([1])
    return float(weights @ curves.path_loss_db(band, link)), weights @ curve_rows(band, link, names)


def _findings(compared: list[_Comparison]) -> list[Finding]:
    notes = []
    if used := dict.fromkeys(_WORDS[item.name] for item in compared if not item.is_contradicted):
        notes.append(finding("prior_used", quantities=", ".join(used)))
    for item in (item for item in compared if item.is_contradicted):
        difference, typical = float(item.differences.mean()), CITY_DIFFERENCES[item.name]
        if item.name.endswith("_db"):
            words = {"difference": f"{difference:+.1f} dB", "typical": f"{typical:g} dB"}
        elif "log_" in item.name:
            words = {"difference": f"{np.expm1(difference):+.0%}", "typical": f"{typical:.0%}"}
        else:
            words = {"difference": f"{difference:+.2f}", "typical": f"{typical:g}"}
        notes.append(finding("prior_contradicted", quantity=_WORDS[item.name], **words))
    return notes
