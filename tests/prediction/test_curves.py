import numpy as np

from calib.parameters import curves
from calib.parameters.textbook import textbook_parameters


def test_the_foot_of_the_mast_loses_at_least_free_space_over_its_height():
    band = textbook_parameters("okumura-hata", freq_mhz=900, height_m=30).outdoor.bands[0]
    free_space_db = 20 * np.log10(4 * np.pi * 28.5 * 900e6 / 3e8)
    assert curves.path_loss_db(band, curves.typical_link(band, 0.0)) > free_space_db
