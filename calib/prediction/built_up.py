"""The loss that a parameter set draws from a map of buildings."""

import numpy as np
import pandas as pd

from calib.core.findings import Finding, finding
from calib.geodata.surroundings import Surroundings
from calib.parameters.schema.local import Trees
from calib.parameters.schema.outdoor import BuildingModel, BuildingTerm
from calib.parameters.schema.root import ParameterSet
from calib.propagation.arrays import Bools, Floats, floats, lg
from calib.propagation.built_up import FEATURES

_PATH_INPUTS = ("distance_m", "height_m", "freq_mhz", "pattern_h_db", "pattern_v_db", "logged_db", "relative_power_db")
TREE_INPUTS = (*FEATURES, *_PATH_INPUTS)


def is_mapped(links: pd.DataFrame) -> Bools:
    """Which links end where the buildings are known."""
    return np.asarray(links.reindex(columns=FEATURES[:1]).notna().all(axis=1))


def departure(term: BuildingTerm, values: pd.Series, distance_m: pd.Series) -> Floats:
    """How far a feature lies from its typical value; 0 where it is not known."""
    typical = np.clip(term.typical + term.per_decade * lg(distance_m.clip(lower=1) / 1000), *term.measured)
    return np.nan_to_num(floats(values.clip(*term.measured)) - typical)


def building_loss_db(model: BuildingModel | None, links: pd.DataFrame) -> Floats:
    """The sum of the portable layer's terms."""
    terms = model.terms if model and FEATURES[0] in links else {}
    parts = (term.loss_db.value * departure(term, links[name], links.distance_m) for name, term in terms.items())
    return floats(sum(parts, np.zeros(len(links))))


def tree_inputs(links: pd.DataFrame, logged_db: Floats, measured_cells: pd.DataFrame) -> pd.DataFrame:
    """`TREE_INPUTS`. The power is a cell's when it was measured, so that a what-if keeps its full effect."""
    power_dbm = measured_cells.set_index("cell_id").rs_power_dbm
    relative_db = links.cell_id.map(power_dbm - power_dbm.median()).astype(float)
    return links.assign(logged_db=logged_db, relative_power_db=relative_db).reindex(columns=TREE_INPUTS).fillna(0)


def tree_loss_db(model: Trees, inputs: pd.DataFrame) -> Floats:
    """The sum of the leaves that each row reaches."""
    values = inputs.reindex(columns=model.inputs, fill_value=0).to_numpy(np.float32)
    first, total_db = np.arange(len(values)) * values.shape[1], np.zeros(len(values))
    values = values.ravel()
    for tree in model.trees:
        node, feature, threshold = np.zeros(len(first), np.intp), np.array(tree.input, np.intp), floats(tree.threshold)
        for _ in range(len(feature).bit_length()):
            node = 2 * node + 1 + (values.take(first + feature.take(node)) > threshold.take(node))
        total_db += np.take(tree.leaf_db, node - len(feature))
    return total_db


def building_notes(parameters: ParameterSet, surroundings: Surroundings | None) -> list[Finding]:
    """For a model with terms for buildings and no map of them, or the other way round."""
    has_map = surroundings is not None and surroundings.buildings is not None
    if has_map == (parameters.outdoor.buildings is not None):
        return []
    return [finding("buildings_unused") if has_map else finding("buildings_not_given")]
