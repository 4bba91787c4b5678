import pytest

from calib.core.errors import CalibError
from calib.settings.campaign import Settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_paths_are_relative_to_the_file_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "campaign.toml"
    path.write_text(
        '# 上海深度覆盖测试的设置\ninputs = ["路测数据.csv"]\n[radio]\nfreq_mhz = 953.4\n', encoding=encoding
    )
    settings = Settings.load(path)
    assert (settings.inputs, settings.radio.freq_mhz) == ((tmp_path / "路测数据.csv",), 953.4)


def test_an_override_leaves_the_rest_of_a_table():
    settings = Settings().override(radio={"freq_mhz": 800, "height_m": 20}).override(radio={"height_m": 25})
    assert (settings.radio.freq_mhz, settings.radio.height_m) == (800, 25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[radio]\nfreq_mz = 900", r"Did you mean freq_mhz under \[radio\]"),
        ("[radio]\nheight_m = -3", "radio.height_m = -3"),
        ("[radio", "not valid TOML"),
        pytest.param("a=" + "[" * 5000 + "]" * 5000, "too deeply", id="deep brackets"),
        pytest.param("[radio]\nfreq_mhz" + ".a" * 3000 + "=1", "radio.freq_mhz = ", id="deep keys"),
        pytest.param("[radio]\nfreq_mhz=" + "1" * 5000, "not valid TOML", id="long number"),
        ("format_version = 2", "newer calib"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(CalibError, match=message):
        Settings.load(tmp_path / "c.toml")
