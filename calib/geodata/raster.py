"""A one-band GeoTIFF in any CRS, read a window at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.warp import reproject
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from calib.core.errors import CalibError
from calib.propagation.arrays import Floats, floats

_MAX_WINDOW_PIXELS = 2**22
# GDAL is kept from the files beside a GeoTIFF, which can point anywhere, and from caching a twentieth of the memory.
_GDAL_OPTIONS = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_CACHEMAX": 256 * 2**20}
_METRES_IN = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937, "cm": 0.01, "dm": 0.1}


class Raster:
    """Values outside `valid` are voids that the file does not declare. `smooth` interpolates between pixels."""

    def __init__(self, path: Path, *, smooth: bool, valid: tuple[float, float]) -> None:
        self.path, self._smooth, self._valid = path, smooth, valid
        if not path.is_file():
            raise CalibError(f"Cannot find the raster {path}. Give the path of a GeoTIFF file on this computer.")
        with self._opened() as dataset:
            if dataset.count > 2 or dataset.dtypes[0].startswith("complex"):
                raise CalibError(
                    f"{path} is a picture with {dataset.count} bands. Give one band of heights or classes."
                )
            if not dataset.crs or dataset.transform.is_identity or dataset.transform.is_degenerate:
                raise CalibError(
                    f"{path} does not say where it lies. Write its CRS and position into the file, "
                    "as with: gdal_translate -a_srs EPSG:32650 in.tif out.tif"
                )
            crs = CRS.from_wkt(dataset.crs.to_wkt()).to_2d()
            self._from_wgs84 = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
            self._west_deg = min(dataset.bounds.left, dataset.bounds.right) if crs.is_geographic else None
            self._transform, self._shape = dataset.transform, dataset.shape
            metres = _METRES_IN.get((dataset.units[0] or "").lower(), 1)
            self._scale, self._offset = dataset.scales[0] * metres, dataset.offsets[0] * metres

    def centre(self) -> tuple[float, float]:
        """The (lat, lon) of the raster's middle."""
        x, y = rasterio.transform.xy(self._transform, self._shape[0] // 2, self._shape[1] // 2)
        lon, lat = self._from_wgs84.transform(float(x), float(y), direction="INVERSE")
        return lat, lon

    def pixels(self, lat: Floats, lon: Floats) -> Floats:
        """Fractional rows and columns, stacked on a new first axis. Whole numbers are the centres of pixels."""
        # A spare element keeps pyproj from taking a one-element array for a scalar.
        x, y = self._from_wgs84.transform(np.append(lon, np.nan), np.append(lat, np.nan))
        x, y = (np.where(np.isfinite(values), values, np.nan)[:-1].reshape(lat.shape) for values in (x, y))
        if self._west_deg is not None:
            x = x - 360 * np.floor((x - self._west_deg) / 360)
        to = ~self._transform
        return floats([to.d * x + to.e * y + to.f, to.a * x + to.b * y + to.c]) - 0.5

    def values(self, pixels: Floats) -> Floats:
        """The values at the result of `pixels`; NaN in a void or off the raster."""
        row, column = pixels
        inside = (row >= -0.5) & (row < self._shape[0] - 0.5) & (column >= -0.5) & (column < self._shape[1] - 0.5)
        values = np.full(row.shape, np.nan)
        if inside.any():
            with self._opened() as dataset:
                values[inside] = self._sample(dataset, floats([row[inside], column[inside]]))
        return values

    def image(self, epsg: int, transform: Affine, shape: tuple[int, int]) -> Floats:
        """The nearest values at the pixels of a window on another plane; NaN in a void or off the raster."""
        stored = np.full(shape, np.nan)
        with self._opened() as dataset:
            reproject(
                rasterio.band(dataset, 1), stored, dst_transform=transform, dst_crs=f"EPSG:{epsg}", dst_nodata=np.nan
            )
        return self._scaled(stored)

    def _scaled(self, stored: Floats) -> Floats:
        values = stored * self._scale + self._offset
        return np.where((values < self._valid[0]) | (values > self._valid[1]), np.nan, values)

    def _sample(self, dataset: rasterio.DatasetReader, pixels: Floats) -> Floats:
        first = np.maximum(np.floor(pixels.min(axis=1)), 0).astype(int)
        size = np.minimum(np.floor(pixels.max(axis=1)) + 2, self._shape).astype(int) - first
        if size.prod() > _MAX_WINDOW_PIXELS:
            axis = size.argmax()
            lower = pixels[axis] < first[axis] + size[axis] / 2
            values = np.empty(lower.shape)
            for half in (lower, ~lower):
                values[half] = self._sample(dataset, pixels[:, half])
            return values
        stored = dataset.read(1, window=Window(*first[::-1], *size[::-1]), masked=True, out_dtype="float64")
        grid = self._scaled(stored.filled(np.nan))
        pixels = pixels - first[:, None]
        values = floats(map_coordinates(grid, pixels, order=int(self._smooth), mode="nearest"))
        beside_void = np.isnan(values)
        values[beside_void] = map_coordinates(grid, pixels[:, beside_void], order=0, mode="nearest")
        return values

    @contextmanager
    def _opened(self) -> Iterator[rasterio.DatasetReader]:
        try:
            with rasterio.Env(**_GDAL_OPTIONS), warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                # Other drivers, such as VRT, can fetch from a network; so can a relative path that looks like a URL.
                with rasterio.open(self.path.resolve(), driver="GTiff") as dataset:
                    yield dataset
        except (ProjError, CRSError) as error:
            raise CalibError(
                f"{self.path} has a CRS that cannot be tied to WGS-84. Reproject it with gdalwarp -t_srs EPSG:4326."
            ) from error
        except (RasterioError, UnicodeError) as error:
            raise CalibError(
                f"{self.path} is damaged or is not a GeoTIFF. Fetch it again, or convert it with gdal_translate."
            ) from error
