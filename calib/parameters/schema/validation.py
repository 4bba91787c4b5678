"""How well the outdoor model predicts places that it has not seen."""

from typing import Literal

from calib.core.record import Estimate, Record


class Score(Record):
    """Errors of predicted against measured level: a positive mean is optimistic.

    A lost place counts by its expected level, given that it lay beyond the receiver's limit.
    """

    places: int
    mean_error_db: float
    std_db: float
    rmse_db: float
    accepted: bool


class LayerScores(Record):
    """Held-out scores of each layer."""

    portable: Score
    local: Score | None = None


class Candidate(Record):
    """One line of the comparison of models."""

    model: str
    free_coefficients: int
    rmse_db: float
    behind_best_db: float
    noise_db: float
    """Standard error of `behind_best_db`."""
    chosen: bool


class RadiusChange(Record):
    """What calibration does to the radius at which the median loss reaches that of the measured cell edge."""

    path_loss_db: float
    default_m: float
    calibrated_m: float
    site_factor: float
    """How many sites are needed for each one that the default model plans."""


class LostEffect(Record):
    """The fit that would result if lost or cut-off readings were ignored."""

    kind: Literal["censored", "truncated"]
    limit: float
    limit_unit: Literal["dBm", "dB"]
    lost_rows: int
    loss_1km_db: float
    slope_db: float
    sigma_db: float
    optimism_at_edge_db: float
    """How much less loss it gives than the calibrated model at the far end of the measured range."""


class LogSummary(Record):
    """A real or a simulated log. Lists have an entry for each ring of distance to the serving site."""

    shares: list[float]
    """Of the places."""
    low_dbm: list[float | None]
    """With `median_dbm` and `high_dbm`, the 10th, 50th and 90th percentile of the level. Null in an empty ring."""
    median_dbm: list[float | None]
    high_dbm: list[float | None]
    nearest_share: float
    """Of the places, those that the nearest site serves."""


class SelfCheck(Record):
    """The log beside one that is simulated from the law along the same route. Differences are simulated less logged."""

    places: int
    edges_m: list[float]
    """Of the rings. The first and the last ring also hold whatever lies beyond them."""
    logged: LogSummary
    simulated: LogSummary
    mean_db: Estimate
    weak_db: Estimate
    """Of the mean level of the weakest tenth of the places."""
    far_db: Estimate
    """Of the mean level in the outer third of the rings."""
    distance_decades: Estimate | None = None
    """Of the mean lg distance to the serving site. With `nearest_share`, null where sites did not compete."""
    nearest_share: Estimate | None = None
    optimistic: list[str] = []
    """The differences, by name, in which the law promises more than the log, by enough to matter and beyond chance."""
    pessimistic: list[str] = []

    @property
    def accepted(self) -> bool:
        """Whether the law reproduces the log."""
        return not (self.optimistic or self.pessimistic)


class Validation(Record):
    """The default model's error beside the calibrated model's."""

    default: Score
    default_bias_db: Estimate
    """How optimistic the default model is on average."""
    streets: LayerScores | None = None
    """With blocks of the map held out; null where the data is too small to split."""
    sites: LayerScores | None = None
    """With whole sites held out; null with fewer than five."""
    cells: dict[str, LayerScores] = {}
    """`streets`, cell by cell."""
    self_check: SelfCheck | None = None
    """Null in a set that was fitted before this check existed."""
    max_mean_error_db: float
    max_std_db: float
    supported: bool
    """False where the data cannot support a calibration; the notes say why, and what to measure."""
    candidates: list[Candidate] = []
    radius: RadiusChange
    lost_effect: LostEffect | None = None
    outlier_places: int = 0
    outside_validity: dict[str, int] = {}
    """Places outside the chosen model's published range, by quantity."""
