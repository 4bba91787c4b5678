"""The indoor test sheet: floors, placements, and values that stand only on a building's first row."""

import re

import pandas as pd

from calib.core.findings import finding
from calib.core.placement import INDOOR_PLACEMENTS, PLACEMENTS
from calib.ingest.tabular.dialects import PLAIN
from calib.ingest.tabular.headers import key_of
from calib.ingest.tabular.table import Table, shown
from calib.ingest.tabular.values import by_value, cleaned, matches, plain

DEEP_FROM_WALLS = 2
DEEP_FROM_M = 15.0
INDOOR_FLAGS = ("indoor", "indoors", "isindoor", "inside", "是否室内")
_ESTATE_HEADERS = ("estate", "compound", "community", "小区名称", "小区名", "小区", "住宅小区", "楼盘", "楼盘名称")
DITTOS = ("同上", "〃", '"', "''", "ditto", "Ditto")


_HANZI_DIGITS = {digit: value for value, digit in enumerate("零一二三四五六七八九")} | {"两": 2}
_HANZI_NUMBER = re.compile("([一二三四五六七八九]?十)?([一二两三四五六七八九])|([一二三四五六七八九]?十)")
_FLOOR_WORDS = re.compile(
    r"floor|level|storey|(?<=\d)(?:st|nd|rd|th)|[第层楼\s/]|(?<=\d)[.,]0+$|(?<![a-z])(?:fl?|l)(?![a-z])"
)
_BELOW = re.compile(
    r"(?:b|-|负|地下室?|basement|lg|ug|p|车库|地库|地下车库|parking-|garage-)[-负b]?(\d{1,2})"
    r"|b|lg|lower-?ground|(?:semi-?)?basement|cellar|半?地下室?|地下车库|地库"
)
_GROUND = re.compile(r"gf?|ground|eg|首|底|地面|大堂|lobby")
_ROOF = re.compile(r"^(?:roof|rooftop|rf|楼顶|屋顶|天台|天面)$")
_OUTDOOR = re.compile(
    r"^out$|outdoor|^outside\b(?!.*(?:flat|room|office|apartment))|\bstreet(?: level)?$"
    r"|\(outside\)|^exterior$|(?<![卧公教浴议])室外|楼外|户外|^路面|^道路|(?:单元|楼|大)门外|^楼[前后旁]"
)
_BASEMENT = re.compile(r"(?:basement|cellar|underground|地下|地库)(?!.*(?:入口|entrance))")
_DEEP = re.compile(
    r"deep|shaft|riser|\bstair|\blift|elevator|meter[ _-]?(?:room|box|cupboard|closet|pit)|(?:water|gas) meter"
    r"|深[度处层]|[电管道表水竖]井|井[盖下内]|manhole|楼梯|电梯|表[箱间房]|配电"
)
_INDOOR = re.compile(r"^in$|indoor|inside|hallway|室内|楼[内道]|走廊|浅")


def floor_number(text: str) -> float | None:
    """Read B2, -2, 地下2层, 3F or 三楼. The ground floor is 1; a sheet that counts from 0 is shifted later."""
    word = _FLOOR_WORDS.sub("", _HANZI_NUMBER.sub(_hanzi_number, plain(text)))
    if below := _BELOW.fullmatch(word):
        return -int(below[1] or 1)
    if _GROUND.fullmatch(word):
        return 1
    above = re.fullmatch(r"(?:\+|地上)?([0-9]{1,3})", word)
    return int(above[1]) if above else None


def named_placement(text: str) -> str | None:
    """The placement that a word names."""
    word = plain(text)
    patterns = {"basement": _BASEMENT, "deep_indoor": _DEEP, "outdoor": _OUTDOOR, "indoor": _INDOOR}
    return next((placement for placement, pattern in patterns.items() if pattern.search(word)), None)


def add_indoor_columns(table: Table, samples: pd.DataFrame) -> None:
    """Add building, floor and placement to the samples, as far as the table tells them."""
    storey = table.text("floor")
    samples["building_id"], samples["building_type"] = table.names("building_id"), table.names("building_type")
    samples["spot"], samples["placement"] = table.text("spot"), _stated_placements(table)
    if not table.has("floor", "building_id", "spot"):
        samples["floor"] = float("nan")
        return
    # A tool writes every value on every row, and only people leave them out.
    is_typed = table.dialect is PLAIN
    if is_typed and table.has("floor", "building_id"):
        samples["building_id"] = _with_estates(table, _buildings(table, samples))
        _carry_down(samples)
        storey = _storeys(storey, samples)
    floor = by_value(storey, floor_number, "float64")
    samples["floor"] = floor + (floor >= 0) * by_value(storey, _is_counted, "float64") if (floor == 0).any() else floor
    table.warn_unreadable("floor", floor.mask(matches(storey, _OUTDOOR) | matches(storey, _ROOF), 0))
    if is_typed or not table.has("placement"):
        _derive_placements(table, samples, storey)


def on_roofs(table: Table) -> pd.Series:
    """Rows measured on a roof, which is neither indoors nor at street level."""
    return (matches(table.text("floor"), _ROOF) | matches(table.text("spot"), _ROOF)) & table.text("placement").isna()


def _hanzi_number(found: re.Match[str]) -> str:
    tens = found[1] or found[3]
    return str((10 * _HANZI_DIGITS.get(tens[0], 1) if tens else 0) + _HANZI_DIGITS.get(found[2], 0))


def _is_counted(text: str) -> bool:
    return not _GROUND.fullmatch(_FLOOR_WORDS.sub("", plain(text)))


def _is_named_placement(table: Table) -> bool:
    return table.has("placement") and plain(table.header("placement")) == "placement"


def _stated_placements(table: Table) -> pd.Series:
    text = table.text("placement")
    placements = by_value(text, named_placement, "str")
    if table.has("placement") and key_of(table.header("placement")) in INDOOR_FLAGS:
        placements = placements.fillna(table.truths("placement").map({True: "indoor", False: "outdoor"}).astype("str"))
    unknown = text[placements.isna()].dropna()
    if len(unknown) and _is_named_placement(table):
        raise table.fault(f"{shown(unknown.iloc[0])} is no placement. Write {', '.join(PLACEMENTS)}.", unknown.index[0])
    if placements.isin(INDOOR_PLACEMENTS).any() and not table.has("floor", "building_id"):
        table.warn_unreadable("placement", placements)
    return placements


def _buildings(table: Table, samples: pd.DataFrame) -> pd.Series:
    """Each row's building: the one named on it or above it, or else the one whose position stands above it."""
    described = table.text("floor").notna() | samples.spot.notna() | samples.placement.isin(INDOOR_PLACEMENTS)
    if not samples.building_id.count():
        starts = samples.lat.notna() & (samples[["lat", "lon"]].ffill().diff() != 0).any(axis="columns")
        if starts.sum() > 1 and not samples.lat[described].hasnans:
            return samples.building_id
        number = starts.cumsum().clip(lower=1).astype("str")
        return (table.name + " #" + number).where(described)
    name = samples.building_id.mask(samples.building_id.isin(DITTOS))
    # A row that has only a position of its own belongs to a drive in the same table.
    return name.fillna(name.ffill().where(described | samples.lat.isna() | samples.building_id.notna()))


def _with_estates(table: Table, names: pd.Series) -> pd.Series:
    """Put the estate before the names that several estates use."""
    for position in (at for at, header in enumerate(table.headers) if key_of(header) in _ESTATE_HEADERS):
        estates = cleaned(table.cells[position])
        estates = estates.mask(estates.isin(DITTOS)).ffill()
        # 小区 is a radio cell too, whose name has a number.
        if not estates.str.contains(r"[\d_]", na=False).any():
            return names.mask(estates.groupby(names).transform("nunique") > 1, estates + " " + names).fillna(names)
    return names


def _carry_down(samples: pd.DataFrame) -> None:
    """Fill the blanks under what was a merged cell, never from one building into the next."""
    for column in ("building_type", "cell_id"):
        samples[column] = samples[column].mask(samples[column].isin(DITTOS))
    for column in ("building_type", "lat", "lon"):
        building = samples[column].groupby(samples.building_id)
        samples[column] = samples[column].fillna(building.ffill()).fillna(building.bfill())
    # The power above is only that of the cell above.
    cell = samples.cell_id.fillna(samples.pci.astype("str")).groupby(samples.building_id).ffill().fillna("")
    power_dbm = samples.rs_power_dbm
    samples["rs_power_dbm"] = power_dbm.fillna(power_dbm.groupby([samples.building_id, cell]).ffill())


def _storeys(written: pd.Series, samples: pd.DataFrame) -> pd.Series:
    """An indoor spot with no floor is on that of the row above."""
    is_ditto = written.isin(DITTOS)
    above = written.mask(is_ditto).groupby(samples.building_id).ffill()
    is_inside = samples.spot.notna() & ~matches(samples.spot, _OUTDOOR) & samples.placement.ne("outdoor")
    return written.mask(is_ditto | (written.isna() & is_inside & ~matches(above, _OUTDOOR)), above)


def _derive_placements(table: Table, samples: pd.DataFrame, storey: pd.Series) -> None:
    at_building = samples.building_id.notna() | storey.notna()
    if not (at_building.any() or table.has("spot")):
        return
    by_words = by_value(samples.spot, named_placement, "str").fillna(by_value(storey, named_placement, "str"))
    is_deep = (samples.walls >= DEEP_FROM_WALLS) | (samples.depth_m >= DEEP_FROM_M) | (by_words == "deep_indoor")
    is_inside = (samples.floor > 1) | (samples.walls > 0) | (samples.depth_m > 0) | samples.placement.eq("indoor")
    derived = pd.Series("indoor", index=samples.index, dtype="str").case_when(
        [
            ((samples.floor < 0) | (by_words == "basement"), "basement"),
            (((by_words == "outdoor") & ~is_inside) | matches(storey, _OUTDOOR), "outdoor"),
            (is_deep, "deep_indoor"),
        ]
    )
    # Without a building or a floor, a spot's name may be any address.
    derived = derived.where(at_building | matches(samples.spot, _BASEMENT) | matches(samples.spot, _INDOOR))
    # A column of indoor and outdoor alone does not say that a basement is none.
    is_coarse = not (_is_named_placement(table) or samples.placement.isin(INDOOR_PLACEMENTS[1:]).any())
    used = derived.notna() & (samples.placement.isna() | (samples.placement.eq("indoor") & is_coarse))
    samples["placement"] = samples.placement.mask(used, derived)
    if used.any():
        table.notes.append(finding("table_placement_rule", walls=DEEP_FROM_WALLS, depth=DEEP_FROM_M))
