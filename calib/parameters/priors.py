"""What calib believes before it has seen a campaign: every prior, with its source or reason."""

from dataclasses import dataclass
from math import inf, log

from calib.propagation.device_height import HEIGHT_SLOPE_DB

# The system assumptions of 3GPP TR 45.820, annex D.
SIGMA_DB = 8.0
CORRELATION_DISTANCE_M = 110.0
SITE_CORRELATION = 0.5
BPL_CORRELATION = 0.5  # the lower of the study's two cases

CITY_DIFFERENCES = {
    # Between the public drive tests, by benchmarks/cities_differ.py.
    "level_db": 8.2,
    "slope_db": 2.3,
    "log_sigma": 0.32,
    "site_correlation": 0.2,
    # No public survey of basements exists. The first follows from `unmeasured_bpl_db`; the second is as outdoors.
    "bpl_db": 5.0,
    "bpl_log_sigma": 0.32,
}
"""The median size of the difference between two cities, by which an earlier city's set is widened as a prior."""


@dataclass(frozen=True)
class NormalPrior:
    """A normal distribution, in the unit of its name in `PRIORS`, and the range in which the value is physical."""

    mean: float
    sd: float
    reason: str
    low: float = -inf
    high: float = inf


_PATTERN_WEIGHT = NormalPrior(0.6, 0.4, "Scattering fills the nulls of an antenna's nominal pattern.", 0, 1.2)
_UNKNOWN_PATTERN = NormalPrior(0, 5, "About the mean attenuation of the cells whose direction is known.")

PRIORS = {
    # The path-loss law, as departures from the textbook. Slopes are in dB a decade of distance.
    "level_db": NormalPrior(0, 100, "Vague, because an assumed power or gain can move the level by any amount."),
    "slope_db": NormalPrior(0, 10, "From 15 in a street canyon to 55. A tighter one flatters a steep city."),
    "logged_slope_db": NormalPrior(0, 15, "Of the stronger cells' levels, not of the law. Real logs give 8 to 30."),
    "band_level_db": NormalPrior(0, 6, "Between one city's bands and area types. Hata's suburbs gain 10 dB."),
    "band_slope_db": NormalPrior(0, 4, "One city's bands and area types differ by less than cities do."),
    "site_level_db": NormalPrior(0, 4, "Between one city's sites: half of the textbook's shadowing."),
    "site_slope_db": NormalPrior(0, 4, "One city's sites differ about as its area types do."),
    "height_db": NormalPrior(0, 10, "A decade of mast height gains 14 dB by Hata, and 20 dB over a plane earth."),
    "distance_height_db": NormalPrior(0, 3, "About half of Hata's own 6.55 dB."),
    "knee_slope_db": NormalPrior(0, 15, "Beyond the breakpoint of two rays the slope grows by 20 dB a decade."),
    "unmeasured_slope_db": NormalPrior(0, 5, "Beyond the measured range. Urban slopes lie between about 30 and 45."),
    # The terms that all bands share.
    "horizontal_weight": _PATTERN_WEIGHT,
    "vertical_weight": _PATTERN_WEIGHT,
    "unknown_azimuth_db": _UNKNOWN_PATTERN,
    "unknown_tilt_db": _UNKNOWN_PATTERN,
    "diffraction_weight": NormalPrior(0.6, 0.4, "Deygout's method overstates the loss over several edges.", 0, 1),
    "clutter_db": NormalPrior(0, 5, "One city's classes differ by up to the 10 dB between Hata's city and suburb."),
    "buildings": NormalPrior(0, 0.7, "For one standard deviation of a feature. All may explain a third of sigma."),
    "device_height_db": NormalPrior(HEIGHT_SLOPE_DB, 5, "Okumura's gain for a decade of height below 3 m.", -30, 0),
    # What real streets add to one straight law, where the data show it.
    "knee_flattening_db": NormalPrior(10, 12, "Two rays differ by 20 dB a decade about their breakpoint.", 0, 40),
    "sight_log_odds": NormalPrior(
        0, 1.5, "About TR 38.901's urban macro cell, from a dense city to an open one.", -6, 4
    ),
    "sight_log_odds_per_decade": NormalPrior(0, 1.5, "Its micro and rural cells fall off otherwise.", -6, 1),
    "sight_excess_db": NormalPrior(5, 15, "Foliage and traffic add loss, and an assumed power may be wrong."),
    "sight_excess_slope_db": NormalPrior(6, 8, "TR 38.901 adds 2 dB a decade, and 20 beyond its breakpoint.", 0, 25),
    "sight_sigma_db": NormalPrior(4.5, 1, "TR 38.901 has 4 dB, to which a place's fading adds a little.", 2.5, 10),
    # How a receiver selects what it logs. A mean of 0 stands for a first guess from the log.
    "site_correlation": NormalPrior(SITE_CORRELATION, 0.15, "Two real scanner logs give 0.22 and 0.42.", 0.05, 0.9),
    "noise_db": NormalPrior(2, 1.5, "Hysteresis is commonly set to between 2 and 4 dB.", 1, 15),
    "threshold_sigma_db": NormalPrior(2, 1.5, "Fading blurs the level below which a cell goes unlogged.", 1, 15),
    "sector_sigma_db": NormalPrior(2, 2, "The sectors of a mast share nearly all of their shadowing.", 0.5, 15),
    "log_absent_share": NormalPrior(log(0.02), 1.5, "Few listed sites are off air.", log(0.001), log(0.9)),
    "window_db": NormalPrior(0, 10, "Vague, about the range that most of a scanner's scans span.", 1),
    "floor_dbm": NormalPrior(0, 10, "Vague, about the weakest levels that were logged."),
    "unlisted_dbm": NormalPrior(0, 3, "About the level that the share of rows from unlisted cells implies."),
    "far_share_logit": NormalPrior(0, 1.5, "Of cells beyond the nearest sites, about the share that is listed.", -7, 7),
    "gain_weight": NormalPrior(0.6, 0.4, "A regression's slope already holds part of the selection gain.", 0, 1.2),
    # The local layer.
    "log_field_variance": NormalPrior(0, 2**0.5, "About equal shares, so that a field that shows nowhere stays small."),
    # The site audit. They are wide, so that an odd cell is not taken for a fault in the site table.
    "cell_level_db": NormalPrior(0, 7, "A cell's level about the network's, which a wrong power may move."),
    "cell_slope_db": NormalPrior(0, 9, "A cell's slope about the network's, on the few streets that it serves."),
    "cell_pattern_weight": NormalPrior(0, 0.2, "A cell's weight about the network's: half of that between cities."),
    "sector_level_db": NormalPrior(0, 4, "Between the sectors of a mast, whose feeders and tilts differ."),
    "surroundings_harmonic_db": NormalPrior(0, 1.5, "How the surroundings make the level vary round a mast."),
    "antenna_harmonic_db": NormalPrior(0, 6, "How a sector of unknown azimuth makes the level vary round its mast."),
    # Penetration loss. Each term has about twice the size that TR 45.820 gives it as its standard deviation.
    "bpl_mean_db": NormalPrior(20, 20, "Weak, and centred on the median of TR 45.820."),
    "bpl_type_db": NormalPrior(0, 12, "Between types of building, as between TR 45.820's outer walls."),
    "per_basement_level": NormalPrior(0, 28, "A basement level is taken for two walls."),
    "per_floor": NormalPrior(0, 3, "TR 45.820 gains 1.5 dB a floor."),
    "per_wall": NormalPrior(0, 14, "TR 45.820 has inner walls of 4 to 10 dB."),
    "per_depth_m": NormalPrior(0, 1.2, "TR 45.820 has 0.6 dB a metre."),
    "bpl_class_gap_db": NormalPrior(0, 17, "The two classes of building in ITU-R P.2109 lie so far apart at 900 MHz."),
    "bpl_effect_db": NormalPrior(0, 6, "The published spread of 8.5 dB, split evenly between buildings and spots."),
    "unmeasured_bpl_db": NormalPrior(0, 5, "The medians of the published models run from 14 to 31 dB."),
    "cell_npi_db": NormalPrior(0, 2, "The least spread between cells' uplink noise, which a few cells cannot show."),
    # The phone users behind measurement reports.
    "share_logit": NormalPrior(log(0.65 / 0.35), 1, "Most users are indoors, but between 20 and 93% may be."),
    "log_indoor_db": NormalPrior(log(15), 0.27, "About P.2109's traditional buildings. Walls only add loss."),
    "log_indoor_sigma": NormalPrior(log(7), 0.25, "A little below the published spread, as users seek good signal."),
    "undriven_logit": NormalPrior(0, 0.5, "The indoor share differs between districts by about 10 points."),
    "undriven_db": NormalPrior(0, 3, "Between the outdoor levels of districts: less than between single sites."),
    "mr_level_db": NormalPrior(0, 40, "Vague, where no drive test anchors the reports."),
    "mr_slope_db": NormalPrior(-8, 15, "Being served by the best cell flattens the reports' curve."),
    "mr_bend_db": NormalPrior(0, 15, "Weak: the tilt and the choice of cell bend the reports' curve either way."),
    "mr_log_sigma": NormalPrior(log(6.5), 0.2, "The best of several cells varies less than one link does."),
    "users_slope_db": NormalPrior(0, 3, "The users' curve about a drive test's, as they are not spread as streets."),
    "users_bend_db": NormalPrior(0, 5, "The bend of the users' curve about a drive test's, for the same reason."),
    "users_log_sigma": NormalPrior(0, 0.08, "Outdoor users meet nearly the shadowing that a drive test does."),
    "phone_level_db": NormalPrior(0, 1.5, "How the mean phone reads beside the test receiver."),
    "carry_over_db": NormalPrior(0, 2, "The error of carrying one band's loss over to another by the formula."),
    "habits_db": NormalPrior(0, 0.8, "How the users of two districts differ in where and how they hold phones."),
    "near_mast_db": NormalPrior(0, 2.5, "What the tilt and the choice of the best cell do near the mast."),
}
