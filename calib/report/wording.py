"""Quantities and names as sentences spell them."""

from collections.abc import Mapping

from calib.core.language import Language
from calib.core.placement import Placement
from calib.core.record import Estimate
from calib.parameters.schema.outdoor import BandModel
from calib.parameters.schema.root import ParameterSet
from calib.propagation.models import MODELS, model_for


def number(value: float, spec: str) -> str:
    """Format a number, with no minus sign on one that rounds to zero."""
    text = format(value, spec)
    return text if any(digit in text for digit in "123456789") else format(0 * abs(value), spec.lstrip("+"))


def length(distance_m: float) -> str:
    """A distance to about three digits."""
    if distance_m < 995:
        return f"{round(distance_m, -1 if distance_m >= 100 else 0):.0f} m"
    return f"{distance_m / 1000:.{2 if distance_m < 9995 else 0}f} km"


def metres(radius_m: float) -> str:
    """A planning radius, which must be the same number wherever it is shown."""
    return f"{radius_m:.0f} m"


def percent(share: float) -> str:
    """An estimated share. Rounding never turns it into a promise of all or none."""
    if share > 0.999:
        return ">99.9%"
    return "<0.1%" if share < 0.001 else f"{share:.1%}"


def target_percent(share: float) -> str:
    """A share that the user set, with the digits that they gave."""
    return f"{100 * share:g}%"


def band_name(band: BandModel) -> str:
    """A band by its typical carrier, and its area type if it has one."""
    return f"{band.freq_mhz:.0f} MHz" + (f", {band.area_type}" if band.area_type else "")


def model_title(band: BandModel) -> str:
    """The published name of a band's model."""
    return MODELS[band.model].title


def default_title(parameters: ParameterSet) -> str:
    """The published names of the default model in the measured bands."""
    titles = (model_for(parameters.default_model, band.freq_mhz).title for band in parameters.outdoor.bands)
    return " / ".join(dict.fromkeys(titles))


def device_mix(mix: Mapping[Placement, float], t: Language) -> str:
    """The share of devices in each placement."""
    return t.listed(f"{share:.0%} {t.term(placement)}" for placement, share in mix.items() if share > 0)


def interval(estimate: Estimate, spec: str, t: Language) -> str:
    """The ends of an interval; empty where they round to the same."""
    low, high = number(estimate.low, spec), number(estimate.high, spec)
    return "" if low == high else t("{low} to {high}", low=low.removesuffix("%"), high=high)


def planning_radius(radius_m: float | None, is_sound: bool, t: Language) -> str:
    """In metres, or why there is none."""
    if radius_m:
        return f"{radius_m:.0f}"
    return t("none passes") if is_sound else t("not known")
