"""The base of everything that is stored or printed as JSON."""

from pydantic import BaseModel, ConfigDict

Z_95 = 1.96


class Record(BaseModel):
    """Immutable and strict: an unknown key or a non-finite number is an error, so damage cannot pass unseen."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Estimate(Record):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


def interval(value: float, error: float) -> Estimate:
    """A value with the 95% interval of a normal error."""
    return Estimate(value=value, low=value - Z_95 * error, high=value + Z_95 * error)


def half_width(estimate: Estimate) -> float:
    """Half of the interval."""
    return (estimate.high - estimate.low) / 2
