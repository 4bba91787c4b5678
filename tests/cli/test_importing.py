import json

import pandas as pd
import pytest

from tests.ingest.made_files import SUBSCRIBER, Report, drive, mro, mrs, random_mro, site_table, write

IMEI = "490154203237518"


@pytest.fixture
def logs(tmp_path):
    files = {"drive.csv": drive([-90, -100, 2147483647]), "a.xml": random_mro(0), "sites.csv": site_table([0, 1, 2, 3])}
    files["b.xml"] = mrs(levels={0: 5}).replace(b'id="1"', b'id="3"')
    files["c.xml"] = mro([Report(level=0, lon=121.401, lat=31.2)] * 2)
    write(tmp_path / "logs", files)
    return tmp_path / "logs"


def test_the_ledger_is_printed_and_written(calib, logs, tmp_path):
    shown = calib("import", logs, "--out", tmp_path / "s.csv")
    assert shown.code == 0
    assert ["logs/drive.csv", "3", "2"] in [
        [*words[:1], *words[-2:]] for words in map(str.split, shown.out.splitlines())
    ]
    assert "s.mr.csv" in shown.out
    summary = json.loads(calib("import", logs, "--out", tmp_path / "s.csv", "--json").out)
    assert summary == json.loads((tmp_path / "s.ledger.json").read_text())
    assert (summary["rows_read"], summary["rows_used"], summary["mr_reports"]) == (50, 49, 41)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_the_output_reads_back_in_unchanged(calib, logs, tmp_path, suffix):
    first, second = tmp_path / f"first{suffix}", tmp_path / f"second{suffix}"
    calib("import", logs, "--out", first)
    assert (
        calib("import", first, first.with_suffix(".mr.csv"), "--sites", logs / "sites.csv", "--out", second).code == 0
    )
    read = pd.read_csv if suffix == ".csv" else pd.read_parquet
    pd.testing.assert_frame_equal(read(second).drop(columns="file"), read(first).drop(columns="file"))
    assert second.with_suffix(".mr.csv").read_text() == first.with_suffix(".mr.csv").read_text()


def test_mr_alone_reads_back_in_with_its_empty_table_of_samples(calib, tmp_path):
    calib("import", *write(tmp_path, {"a.xml": mro([Report()])}), "--out", tmp_path / "s.csv")
    again = calib("import", tmp_path / "s.csv", tmp_path / "s.mr.csv", "--out", tmp_path / "t.csv", "--json")
    assert json.loads(again.out)["mr_reports"] == 1


def test_output_in_the_input_folder_is_not_read_as_more_data(calib, logs):
    first, again = (json.loads(calib("import", logs, "--out", logs / "s.csv", "--json").out) for _ in range(2))
    assert again["rows_read"] == first["rows_read"]


@pytest.mark.parametrize("given", ["drive.csv", "."])
def test_an_input_is_never_overwritten(calib, logs, given):
    before = (logs / "drive.csv").read_bytes()
    refused = calib("import", logs / given, "--out", logs / "drive.csv")
    assert (refused.code, (logs / "drive.csv").read_bytes()) == (2, before)
    assert "overwritten" in refused.err


@pytest.mark.parametrize(
    ("given", "out", "cause"), [("nothing.csv", "s.csv", "does not exist"), (".", "s.txt", ".csv or .parquet")]
)
def test_bad_arguments_exit_2_and_write_nothing(calib, logs, tmp_path, given, out, cause):
    refused = calib("import", logs / given, "--out", tmp_path / "out" / out)
    assert (refused.code, (tmp_path / "out").exists()) == (2, False)
    assert cause in refused.err


def test_a_malformed_scheduler_address_exits_2(calib, logs, tmp_path):
    refused = calib("import", logs, "--scheduler", "not an address", "--out", tmp_path / "s.csv")
    assert (refused.code, "tcp://" in refused.err) == (2, True)


def test_no_subscriber_or_device_identifier_reaches_an_output(calib, logs, tmp_path):
    with_imei = drive([-80]).replace(b"rsrp_dbm\n", b"rsrp_dbm,IMEI\n").replace(b"-80\n", f"-80,{IMEI}\n".encode())
    write(logs, {f"phone_{IMEI}.csv": with_imei, f"{IMEI}.xml": random_mro(3)[:-400]})
    shown = calib("import", logs, "--out", tmp_path / "out" / "s.csv")
    everything = shown.out + shown.err + "".join(path.read_text() for path in (tmp_path / "out").iterdir())
    assert "phone_" in everything
    assert SUBSCRIBER not in everything
    assert IMEI not in everything


def test_simulated_data_stay_marked(calib, tmp_path):
    files = {"a.csv": b"# Simulated data\n" + drive(), "b.xml": mro([Report()])}
    calib("import", *write(tmp_path, files), "--out", tmp_path / "s.csv")
    for name in ("s.csv", "s.mr.csv"):
        notes = json.loads(calib("import", tmp_path / name, "--out", tmp_path / "t.csv", "--json").out)["notes"]
        assert "simulated_data" in [item["code"] for item in notes]


def test_flags_fill_only_what_the_files_lack(calib, logs, tmp_path):
    flags = ["--freq-mhz", 800, "--rs-power-dbm", 29, "--out", tmp_path / "s.csv"]
    calib("import", logs / "drive.csv", *flags)
    assert pd.read_csv(tmp_path / "s.csv").loc[0, ["freq_mhz", "rs_power_dbm"]].tolist() == [800, 29]
    calib("import", logs / "drive.csv", "--sites", logs / "sites.csv", *flags)
    assert 800 not in pd.read_csv(tmp_path / "s.csv")["freq_mhz"].tolist()


def test_a_flag_for_modem_captures_is_not_silently_ignored_on_a_table(calib, logs, tmp_path):
    shown = calib("import", logs / "drive.csv", "--placement", "basement", "--out", tmp_path / "s.csv")
    assert "a table lacks: placement" in shown.err
