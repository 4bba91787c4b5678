import bz2
import gzip
import lzma

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from calib.core.errors import CalibError
from calib.ingest.batch import limits, merging, tasks
from calib.ingest.campaign import read_campaign
from calib.settings.campaign import Settings
from tests.ingest.made_files import ENB, Report, drive, mro, mrs, random_mro, site_table, tarred, write, zipped

ONE, TWO = mro([Report()]), mro([Report(level=60)] * 2)


@pytest.fixture
def read(tmp_path):
    """Write files into a folder, and read the folder or only those `named`."""

    def run(files, named=(), sites=None, **batch):
        folder = tmp_path / "logs"
        write(folder, files)
        inputs = [folder / name for name in named] or [folder]
        return read_campaign(inputs, sites and folder / sites, Settings().override(batch=batch))

    return run


def reports(campaign):
    return campaign.mr_counts["count"].sum() + campaign.samples["count"].sum()


def said(campaign, code):
    return " ".join(item.text for item in campaign.notes if item.code == code)


PACKINGS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda content: zipped({"day/a": content, "__MACOSX/._a": b"\0\5"}),
    "gz in tar.gz": lambda content: gzip.compress(tarred({"./a": gzip.compress(content)})),
    "zip in tar.gz": lambda content: gzip.compress(tarred({"a": zipped({"b": content})})),
    "zip in zip": lambda content: zipped({"a": zipped({"b": content})}),
}


@pytest.mark.parametrize("split_bytes", [50, 1 << 20])
@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_packing_and_format_are_known_by_content(read, monkeypatch, pack, split_bytes):
    monkeypatch.setattr(tasks, "SPLIT_ARCHIVE_BYTES", split_bytes)
    monkeypatch.setattr(tasks, "MAX_TASK_BYTES", 2 * split_bytes)
    campaign = read({"one.dat": pack(TWO), "two.xml": pack(drive([-90, -100]))})
    assert campaign.samples["rsrp_dbm"].tolist() == [-90, -100]
    assert campaign.mr_counts["count"].tolist() == [2]
    assert not [account.error for account in campaign.ledger.files if account.error]


def test_a_workbook_is_not_taken_for_an_archive(read, tmp_path):
    (table,) = write(tmp_path, {"a.csv": drive()})
    pd.read_csv(table).to_excel(tmp_path / "a.xlsx", index=False)
    assert reports(read({"a.zip": zipped({"a.xlsx": (tmp_path / "a.xlsx").read_bytes()})})) == 2


def test_names_in_a_zip_from_chinese_windows_are_readable(read):
    content = zipped({"XXXX.csv": drive()}).replace(b"XXXX", "路测".encode("gbk"))
    assert read({"a.zip": content}).ledger.files[0].name == "logs/a.zip/路测.csv"


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def nested(content, layers):
    return nested(gzip.compress(content), layers - 1) if layers else content


DAMAGE = {
    "cut short": gzip.compress(TWO)[:-20],
    "CRC": flipped(gzip.compress(TWO), -6),
    "cut short. Copy": zipped({"a": TWO})[:-30],
    "files may be missing": tarred({"a.md": b"#", "b": TWO})[:1100],
    "password": flipped(zipped({"a": TWO}), zipped({"a": TWO}).index(b"PK\1\2") + 8),
    "RAR": b"Rar!\x1a\x07\0",
    "8 layers": nested(TWO, 9),
    "XML is broken": TWO[:150],
    "line of over 4 MB": gzip.compress(b"lat,lon,rsrp_dbm\n" + b"1" * (6 << 20), 1),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_one_bad_file_does_not_stop_the_others(read, cause):
    campaign = read({"bad": DAMAGE[cause], "good": ONE}, named=["bad", "good"])
    assert reports(campaign) == 1
    assert cause in said(campaign, "unread_file")
    assert [account.name for account in campaign.ledger.files if account.error] == [
        "bad" + "/a" * (cause == "password")
    ]


def test_when_nothing_is_usable_the_true_reason_is_the_error(read):
    with pytest.raises(CalibError, match=r"^logs/a.gz cannot be read: it is cut short"):
        read({"a.gz": DAMAGE["cut short"]})


@pytest.mark.parametrize(("files", "cause"), [({"README.md": b"#"}, "README.md"), ({"a": mro([])}, "no report")])
def test_a_folder_with_no_measurement_is_refused(read, files, cause):
    with pytest.raises(CalibError, match=f"(?s)No usable measurement.*{cause}"):
        read(files)


def test_a_named_log_that_needs_a_flag_stops_the_import_but_one_in_a_folder_is_warned_of(read):
    files = {"main.csv.gz": gzip.compress(drive().replace(b"rsrp_dbm", b"My signal")), "other.csv": drive()}
    with pytest.raises(CalibError, match=r"main\.csv"):
        read(files, named=files)
    assert "main.csv" in said(read(files), "unread_file")


def test_a_bomb_is_refused_long_before_its_end(read, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 1 << 20)
    terabyte = gzip.compress(gzip.compress(b"<bulkPmMrDataFile>") + gzip.compress(b"<a/>" + b" " * 2**20) * 4000) * 250
    assert "300 times its size" in said(read({"bomb.gz": terabyte, "good": ONE}), "unread_file")


def test_nothing_is_unpacked_to_disk(read, tmp_path):
    assert reports(read({"a.tar": tarred({"../out.xml": ONE, f"{tmp_path}/root.xml": TWO})})) == 3
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["a.tar"]


def test_the_same_content_counts_once_however_it_is_given(read):
    files = {"a.csv": drive(), "copy/b.csv.gz": gzip.compress(drive()), "c.zip": zipped({"a.csv": drive()})}
    campaign = read(files, named=["a.csv", ".", "a.csv"])
    assert reports(campaign) == 2
    assert "(3)" in said(campaign, "repeated_files")


def test_two_dead_spots_count_twice_though_their_captures_are_alike(read):
    capture = b'# building=B1 floor=-1\n+QCSQ: "NOSERVICE"\n'
    campaign = read({"east.log": capture, "west.log": capture, "copy/west.log": capture})
    assert campaign.samples["lost"].tolist() == [True, True]


def test_a_wildcard_may_sweep_up_the_site_table_and_a_readme(read):
    files = {"a.csv": drive(), "sites.csv": site_table(), "README.md": b"#"}
    assert reports(read(files, named=["*"], sites="sites.csv")) == 2


def test_files_of_one_name_keep_their_own_accounts(read):
    files = {"mon/log.csv": drive([-90]), "tue/log.csv": drive([-91])}
    assert read(files, named=files).samples["file"].tolist() == list(files)


def test_a_folder_may_hold_its_site_table_and_other_things(read):
    others = {
        "README.txt": b"Signal power:-988",
        "calib.toml": b"",
        "~$sites.xlsx": b"\1",
        "out/parameters.json": b"{}",
    }
    others |= {
        "out/sites-corrected.csv": site_table(height_m=9),
        "pred.csv": drive([-71]).replace(b"cell_id", b"pred_rsrp_dbm"),
    }
    campaign = read({"a.csv": drive(), "all.zip": zipped({"cells.csv": site_table()}), **others})
    assert campaign.samples["rsrp_dbm"].tolist() == [-90, -100]
    assert campaign.sites["height_m"].tolist() == [30]
    assert "all.zip/cells.csv" in said(campaign, "site_table_found")
    assert "(5)" in said(campaign, "skipped_files")
    assert not said(campaign, "unread_file")


def test_of_two_site_tables_the_user_must_choose(read):
    files = {"a.csv": drive(), "old.csv": site_table(height_m=20), "new.csv": site_table(height_m=40)}
    with pytest.raises(CalibError, match=r"new.csv.*old.csv.*--sites"):
        read(files)
    campaign = read(files, sites="new.csv")
    assert campaign.sites["height_m"].tolist() == [40]
    assert "old.csv" in said(campaign, "site_table_unused")


def test_mr_of_cells_that_the_site_table_lacks_is_set_aside(read):
    made = [Report(cell=1), Report(cell=2), Report(cell=2, lon=121.4, lat=31.2)]
    campaign = read({"a": mro(made), "sites.csv": site_table([1])})
    assert str(ENB * 256 + 2) in said(campaign, "mr_unknown_cells")
    assert campaign.mr_counts["cell_id"].tolist() == [str(ENB * 256 + 1)]
    assert (campaign.ledger.rows_read, campaign.ledger.rows_used) == (3, 1)
    with pytest.raises(CalibError, match="No cell of the MR files"):
        read({"a": ONE, "sites.csv": site_table([9])})


@pytest.mark.parametrize(("in_mrs", "used"), [(2, "MRO"), (50, "MRS")])
def test_a_cell_with_both_mro_and_mrs_is_not_counted_twice(read, in_mrs, used):
    campaign = read({"o": TWO, "s": mrs(levels={1: in_mrs}, table={13: in_mrs})})
    assert reports(campaign) == campaign.ledger.rows_used == in_mrs
    assert [account.format for account in campaign.ledger.files if account.rows_used] == [used]


def test_many_mr_files_share_an_account_and_a_fingerprint_and_add_up(read, monkeypatch):
    monkeypatch.setattr(merging, "_LEAST_ROWS_TO_MERGE", 5)
    here = Report(lon=121.4, lat=31.2)
    campaign = read({f"{n}.xml": mro([Report(), here, Report(level="NIL")]) + b" " * n for n in range(120)})
    assert (campaign.mr_counts["count"].tolist(), campaign.samples["count"].tolist()) == ([120], [120])
    (account,) = campaign.ledger.files
    assert (account.name, account.rows_read, account.rows_used) == ("120 MRO files", 360, 240)
    assert account.set_aside[0].examples[0] == "logs/0.xml, report 3"
    assert [file.name for file in campaign.inputs] == ["logs/"]


def test_logs_beyond_max_rows_are_merged_by_place_and_level(read):
    campaign = read({f"{n}.csv": drive([-90 + n / 100, -100]) for n in range(6)} | {"z": b"\0"}, max_rows=5)
    assert campaign.samples[["lat", "rsrp_dbm", "count"]].to_numpy().tolist() == [[31.2, -90, 6], [31.201, -100, 6]]
    assert [
        account.rows_used for account in campaign.ledger.files if account.name in set(campaign.samples["file"])
    ] == [12]
    assert said(campaign, "rows_merged")


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(PACKINGS.values())), st.integers(0, 700), st.none() | st.binary(min_size=1, max_size=4))
def test_a_cut_or_garbled_archive_gives_all_its_reports_or_is_warned_of(read, pack, place, garbage):
    content = pack(random_mro(0, 10))
    at = place % len(content)
    content = content[:at] if garbage is None else content[:at] + garbage + content[at + len(garbage) :]
    campaign = read({"bad": content, "good": ONE})
    assert reports(campaign) == campaign.ledger.rows_used
    assert reports(campaign) == 11 or (reports(campaign) == 1 and "logs/bad" in said(campaign, "unread_file"))


REFUSED = {
    "antenna_msi/*": "antenna pattern",
    "site_table/*": "site table",
    "tems/*": "no LTE",
    "mro/*503387*": "no report",
}


@pytest.mark.realdata
def test_real_files_give_data_or_say_why_not(real_data):
    for path in sorted(real_data.glob("formats/*/*")):
        cause = next((cause for pattern, cause in REFUSED.items() if path.match(pattern)), None)
        if cause is None:
            campaign = read_campaign([path], None, Settings())
            assert 0 < reports(campaign) == campaign.ledger.rows_used, path
        else:
            with pytest.raises(CalibError, match=cause):
                read_campaign([path], None, Settings())
