"""However a table was saved, it reads the same."""

import io
import zipfile
from datetime import datetime

import pandas as pd
import pytest
import xlwt

from calib.core.errors import CalibError
from calib.ingest.reader import DamagedError, NotALogError, SiteTableError

HEADER = ["lat", "lon", "cell_id", "rsrp_dbm"]
ROWS = [[31.25, 121.5, 1001, -90.5], [31.26, 121.51, 1002, -101.0], [31.27, 121.52, 1001, -112.25]]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *ROWS])
BODY = CLEAN.partition("\n")[2]
CHINESE = "纬度,经度,小区ID,RSRP（dBm）\n" + BODY
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "gbk": CHINESE.encode("gbk"),
    "cp1252": ("Latitude (°),Longitude (°),Cell ID,RSRP\n" + BODY).encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "Lat     Lon     Cell ID   RSRP (dBm)\n" + BODY.replace(",", "    "),
    "full-width commas": CHINESE.replace(",", "，"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "titles": "Drive test of RSRP, north route\nTester,Team 2\n\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators under the header": ",".join(HEADER) + "\n" + BODY.replace("\n", ",\n"),
    "a remark in a column with no name": CLEAN.replace("\n", ",\n").replace("-101.0,", "-101.0,tunnel"),
    "blank first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "upper case": CLEAN.upper(),
    "row of units": "Latitude,Longitude,Cell ID,RSRP\ndeg,deg,,dBm\n" + BODY,
    "header in two rows": "Position,,Cell ID,RSRP\nLatitude,Longitude,,\n" + BODY,
    "header in two languages": CHINESE.partition("\n")[0] + "\n" + CLEAN,
    "line break in a header": 'lat,lon,cell_id,"RSRP\n(dBm)"\n' + BODY,
    "joined files": CLEAN.replace("31.27", ",".join(HEADER) + "\n31.27"),
    "total": CLEAN + "Average,,,-101.25\n",
    "typographic minus and units": CLEAN.replace("-", "−").replace("5\n", "5 dBm\n"),
    "accounting format": CLEAN.replace("-90.5", "(90.5)").replace("-101.0", "101-"),
    "ids as decimals": CLEAN.replace("1001", "1001.0").replace("1002", '"1,002"'),
    "zeros after a power cut": CLEAN.encode() + bytes(300),
}


def values(reading):
    return reading.samples[HEADER].astype(float).to_numpy().tolist()


@pytest.mark.parametrize("way", SAVED)
def test_text(read_log, way):
    assert values(read_log(SAVED[way])) == ROWS


def test_xls_and_parquet(read_log):
    book, old, columnar = xlwt.Workbook(), io.BytesIO(), io.BytesIO()
    sheet = book.add_sheet("drive")
    for at, row in enumerate([HEADER, *ROWS]):
        for position, value in enumerate(row):
            sheet.write(at + 2, position + 1, value)
    book.save(old)
    pd.DataFrame(ROWS, columns=HEADER).to_parquet(columnar)
    assert values(read_log(old.getvalue())) == values(read_log(columnar.getvalue())) == ROWS


def test_ods(read_log):
    def row(cells):
        texts = "".join(
            f'<table:table-cell office:value-type="string"><text:p>{c}</text:p></table:table-cell>' for c in cells
        )
        return f"<table:table-row>{texts}</table:table-row>"

    sheet = f'<table:table table:name="drive">{"".join(map(row, [HEADER, *ROWS]))}</table:table>'
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
    assert values(read_log(stream.getvalue())) == ROWS


def test_every_sheet_that_is_a_log(read_log, workbook, aside):
    sheets = {
        "legend": [["column", "meaning"], ["RSRP", "the level"]],
        "day 1": [["Route 1"], HEADER, ROWS[0]],
        "day 2": [HEADER[::-1], *(row[::-1] for row in ROWS[1:])],
        "Summary": [HEADER, ROWS[0]],
        "scrap": [HEADER, ROWS[0]],
    }
    raw = workbook(sheets, hidden=["scrap"])
    assert values(read_log(raw)) == ROWS
    assert aside(read_log(raw)) == {"table_other_sheet": 1}
    assert values(read_log(raw, sheets=["day 2"])) == ROWS[1:]


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-25T14:05:09",
        "2024-03-25T22:05:09+08:00",
        "2024-03-25 14:05:09 UTC",
        "2024/3/25 14:05:09",
        "2024.03.25_14.05.09",
        "25.03.2024 14:05:09",
        "25/03/2024 14:05:09",
        "3/25/2024 2:05:09 PM",
        "2024年3月25日 14时05分09秒",
        "2024/3/25 下午2:05:09",
        "25-Mar-2024 14:05:09",
        "March 25, 2024 14:05:09",
        "20240325140509",
        "1711375509",
        "1711375509000",
        "45376.58690972222",
    ],
)
def test_times(read_log, written):
    assert read_log(f"time\trsrp\n{written}\t-90\n").samples.time[0] == datetime(2024, 3, 25, 14, 5, 9)


def test_date_and_time_apart_in_a_workbook(read_log, workbook):
    moment = datetime(2024, 3, 25, 14, 5, 9)
    raw = workbook({"log": [["Date", "Time", "RSRP"], [moment.date(), moment.time(), -90]]})
    assert read_log(raw).samples.time[0] == moment


def test_an_ambiguous_date_is_not_guessed(read_log):
    text = "time,rsrp\n01/02/2024 10:00,-90\n"
    reading = read_log(text)
    assert reading.samples.time.isna().all()
    assert "--date-order" in reading.notes[0].text
    assert read_log(text, date_order="mdy").samples.time[0] == datetime(2024, 1, 2, 10)


def test_thousands_marks(read_log):
    def distances(text, **settings):
        return read_log("distance_m;rsrp\n" + text, **settings).samples.distance_m.tolist()

    assert distances("1,250;-90.5\n80;-70\n") == distances("1.250;-90,5\n80;-70\n") == [1250, 80]
    assert distances("1,250;-90,5\n") == distances("1.250;-90\n") == distances("1,250;-90\n", decimal="comma") == [1.25]
    assert distances("1.250,5;-90\n") == distances("1 250.5;-90\n") == [1250.5]
    with pytest.raises(CalibError, match=r"line 2: 1,250 .* --decimal"):
        distances("1,250;-90\n")


def test_stored_numbers_have_no_thousands_marks(read_log, workbook):
    stored, typed = (workbook({"log": [["distance_m", "rsrp"], [value, "-90,5"]]}) for value in (2.345, "2.345"))
    assert (read_log(stored).samples.distance_m[0], read_log(typed).samples.distance_m[0]) == (2.345, 2345)


def test_a_decimal_comma_counts_only_in_quotes(read_log):
    reading = read_log('rsrp,sinr,remark\n-90,"7,5",a\n-91,7,5,b\n-92,7,5,\n-93,1,\n-94,2,\n')
    assert reading.samples.sinr_db.tolist() == [7.5, 1, 2]
    assert reading.accounts[0].set_aside[0].examples == ["line 3", "line 4"]


def test_a_stray_quote_costs_only_its_line(read_log):
    reading = read_log('rsrp,sinr,remark\n-90,1,"open\n-91,2,x\n-92,3,5 inch"\n-93,4,"two\nlines"\n-94,5,\n')
    assert reading.samples.rsrp_dbm.tolist() == [-91, -92, -93, -94]


def test_a_last_line_cut_short_is_set_aside(read_log, aside):
    assert aside(read_log("path_loss_db,distance_m,remark\n120,500,a\n130,15")) == {"table_malformed": 1}


def test_blocks_keep_rows_and_line_numbers(read_log, monkeypatch):
    monkeypatch.setattr("calib.ingest.tabular.delimited._BLOCK_CHARACTERS", 10)
    reading = read_log('rsrp,remark\n-90,a\n-91,"two\nlines"\n-92,b\n-93,c\n-94,d\n-95,e,f\n-96,g\n')
    assert reading.samples.rsrp_dbm.tolist() == [-90, -91, -92, -93, -94, -96]
    assert reading.accounts[0].set_aside[0].examples == ["line 8"]


def test_other_code_pages(read_log):
    raw = "building,rsrp\nШкола,-90\n".encode("cp1251")
    assert "table_code_page" in {item.code for item in read_log(raw).notes}
    assert read_log(raw, encoding="cp1251").samples.building_id[0] == "Школа"


@pytest.mark.parametrize(
    ("content", "kind", "words"),
    [
        (b" \n\n", DamagedError, "is empty"),
        (bytes(range(256)) * 4, DamagedError, "binary"),
        (b"PK\x03\x04xl/workbook.xml", DamagedError, "cannot be opened as a workbook"),
        (b"PAR1 and no more", DamagedError, "cannot be opened as a Parquet"),
        ("lat,lon,rsrp\n", DamagedError, "no rows"),
        ("Notes on the drive.\nIt rained.\n", NotALogError, "is not a table"),
        ("cell_id,lat,lon,azimuth\n1,31,121,0\n", SiteTableError, "--sites"),
        ("cell_id,lat,lon,value\n1,31,121,-90\n1,31.1,121,-95\n", CalibError, '--column "rsrp_dbm=value"'),
        ("lat,lon,RSSI\n31,121,-90\n", CalibError, "RSSI cannot stand in for RSRP[^-]*$"),
        ("lat,lon,rsrp\n31,5,121,5,-90\n", CalibError, "line 2: .* decimal commas"),
        ("lat,lon,rsrp\n31,121,-90\nrsrp,lon,lat\n-90,121,31\n", CalibError, "line 3: a second table"),
    ],
)
def test_refusals_give_the_true_reason(read_log, content, kind, words):
    with pytest.raises(kind, match=words):
        read_log(content)
