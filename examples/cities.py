"""Two operators' NB-IoT simulations, Ningbo and Fuzhou, beside calib's textbook prediction.

    python examples/cities.py [ningbo] [fuzhou]

Only area, sites, spacing, carrier and power were published, so the sites stand on a hexagonal grid and all else is
calib's default. Nothing is tuned. "Extra loss" is what every path would have to lose, on top of that, for calib to
give the published share.
"""

import sys
from dataclasses import dataclass

import numpy as np

from calib import map_coverage
from calib.settings.campaign import Settings

LEVELS_DBM = np.arange(-135.0, -55.0)


@dataclass(frozen=True)
class City:
    area_km2: float
    sites: int
    stated_spacing_m: float
    published: dict[float, float]
    """The share of the area at or above each RSRP."""
    placements: tuple[str, ...]

    @property
    def hexagonal_spacing_m(self):
        """The spacing at which so many sites fill the area."""
        return np.sqrt(self.area_km2 * 1e6 / self.sites * 2 / np.sqrt(3))


CITIES = {
    "ningbo": City(84.95, 118, 849, {-84: 0.945}, ("outdoor",)),
    # Whether Fuzhou's figures include penetration loss is not stated, so both readings are shown.
    "fuzhou": City(24.92, 34, 613, {-116: 0.9538, -123: 0.9905}, ("outdoor", "indoor")),
}


def compare(city, spacing_m):
    """Yield the placement, the level, the published share, calib's share and the extra loss."""
    settings = Settings().override(
        radio={"freq_mhz": 900, "rs_power_dbm": 32.2},
        coverage={
            "spacing_m": spacing_m,
            "area_km2": city.area_km2,
            "levels_dbm": tuple(LEVELS_DBM),
            "placements": city.placements,
        },
    )
    for placement, result in map_coverage(settings=settings, pixels=30_000).summary.default.items():
        shares = np.array([level.share.value for level in result.levels])
        for level_dbm, published in city.published.items():
            extra_db = np.interp(published, shares[::-1], LEVELS_DBM[::-1]) - level_dbm
            yield placement, level_dbm, published, np.interp(level_dbm, LEVELS_DBM, shares), extra_db


def main(names):
    if unknown := set(names) - set(CITIES):
        sys.exit(f"No such city: {', '.join(sorted(unknown))}. Choose from: {', '.join(CITIES)}.")
    for name in names or CITIES:
        city = CITIES[name]
        print(f"{name.capitalize()}: {city.sites} sites on {city.area_km2} km2; urban Okumura-Hata, 30 m masts")
        print(f"  {'spacing':22}{'placement':11}{'RSRP >=':>9}{'published':>11}{'calib':>9}{'extra loss':>12}")
        for source, spacing_m in (("stated", city.stated_spacing_m), ("from the area", city.hexagonal_spacing_m)):
            for placement, level_dbm, published, share, extra_db in compare(city, spacing_m):
                spacing = f"{spacing_m:.0f} m, {source}"
                print(f"  {spacing:22}{placement:11}{level_dbm:5} dBm{published:11.2%}{share:9.2%}{extra_db:9.1f} dB")


if __name__ == "__main__":
    main([name.lower() for name in sys.argv[1:]])
