"""Files with several columns, clocks or kinds of row."""

import io

import openpyxl
import pandas as pd
import pytest
from support import hourly

HOURS = pd.date_range("2024-05-13", periods=24, freq="h")
LOAD = [20.0 + hour % 7 for hour in range(24)]


def by_kind(heading, kinds, interleaved=True):
    """A day's rows, from each kind's cells and its values."""
    rows = [
        (time, f"{time},{kind},{value}")
        for kind, values in kinds.items()
        for time, value in zip(HOURS, values, strict=True)
        if value is not None
    ]
    return "\n".join([heading, *(row for _, row in (sorted(rows) if interleaved else rows))])


def workbook(sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("heading", "cells", "options", "expected"),
    [
        ("kWh In,kWh Out", ["5,0", "7,1"], {}, [5, 6]),
        ("Energy in (kWh),Energy out (kWh)", ["5,0", "7,1"], {}, [5, 6]),
        ("kWh In,kWh Out", ["1,6", "1,7"], {"column": "out", "renewable": "in"}, [5, 6]),
        ("L1 kW,L2 kW,L3 kW,Total kW", ["1,2,2,5", "2,2,2,6"], {}, [5, 6]),
        ("Power kW,Power L1 kW,Power L2 kW", ["5,3,2", "6,4,2"], {}, [5, 6]),
        ("Phase A kW,Phase B kW,Phase C kW", ["1,2,2", "2,2,2"], {}, [5, 6]),
        ("Low kWh,Normal kWh", ["5,0", "0,6"], {}, [5, 6]),
        ("HT kWh,NT kWh", ["5,", ",6"], {}, [5, 6]),
        ("Peak kWh,Off-peak kWh,Total kWh", ["5,0,5", "0,6,6"], {}, [5, 6]),
        ("1.8.1 kWh,1.8.2 kWh", ["100,40", "105,40", "105,46"], {}, [5, 6]),
        ("Mill kW,Office W", ["4,1000", "3,3000"], {"column": ["Mill", "Office"]}, [5, 6]),
        ("Use kW,PV kW,Wind kW", ["8,2,1", "8,1,1"], {"renewable": ["PV", "Wind"]}, [5, 6]),
        ("Usage kWh,Usage kWh", ["9,5", "9,6"], {"column": 3}, [5, 6]),
        ("Use 1 (low rate) kWh,Use 2 (standard) kWh", ["5,0", "0,6"], {}, [5, 6]),
        ("Mill,Office W", ["4,1000", "3,3000"], {"column": [2, 3], "unit": "kW"}, [5, 6]),
        ("Consumer,Poraba", ["123456,5", "123456,6"], {"unit": "kW"}, [5, 6]),
        ("Odjemalec,Poraba", ["123456,5", "123456,6"], {"unit": "kW"}, [5, 6]),
        ("Site ID,Meter", ["17,5", "17,6"], {"unit": "kW"}, [5, 6]),
    ],
)
def test_columns_are_chosen_or_added(read, heading, cells, options, expected):
    assert read(hourly(f"time,{heading}", *cells), **options).demand_kw.tolist() == expected


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("kWh In,kWh Out", ["1,6", "1,7"], "leaves the site or the grid.*`column`.*`renewable`"),
        ("Usage kWh,Usage kWh", ["9,5", "9,6"], r"\(column 2\), 'Usage kWh' \(column 3\)"),
        ("Low kWh,High kWh", ["4,6", "5,8"], "run at the same times"),
        ("Shop 1 peak kWh,Shop 2 peak kWh", ["4,0", "0,8"], "which column is the load"),
        ("Meter number,kWh", ["1234,", "1234,"], "no column holds readings"),
        ("Export kWh,Quality", ["5,1", "6,1"], "which column is the load: 'Export kWh', 'Quality'"),
    ],
)
def test_columns_that_cannot_be_told_are_refused(read, heading, cells, message):
    with pytest.raises(ValueError, match=message):
        read(hourly(f"time,{heading}", *cells))


@pytest.mark.parametrize(
    ("heading", "cells", "left_out"),
    [
        ("HT kWh,NT kWh", [",5", "6,", ",7"], []),
        ("HT kWh,NT kWh", [",5", "6,", ",7", ","], ["Left out 1 blank reading"]),
        ("kWh", ["", "5", "6", "7", ""], ["Left out 2 blank readings"]),
        ("Register kWh", ["100", "105", "111", "118", ""], ["Left out 1 blank reading"]),
    ],
)
def test_only_slots_that_no_part_fills_are_said_to_be_left_out(read, heading, cells, left_out):
    meter = read(hourly(f"time,{heading}", *cells))
    assert meter.demand_kw.tolist() == [5, 6, 7]
    assert [note.split(" at ")[0] for note in meter.notes if "blank" in note] == left_out


@pytest.mark.parametrize("interleaved", [True, False])
@pytest.mark.parametrize(
    "kinds",
    [
        {"Consumption": [x + 2 for x in LOAD], "Generation": [2] * 24},
        {"Delivered": [x + 2 for x in LOAD], "Received": [2] * 24, "Net": LOAD},
        {"1-1:1.29.0": [x + 2 for x in LOAD], "1-1:2.29.0": [2] * 24, "1-1:3.29.0": [9] * 24},
        {"Electricity": LOAD, "Gas": [3] * 24},
        {"Electric usage": LOAD, "Water usage": [3] * 24},
        {"Active import": LOAD, "Reactive import": [3] * 24},
        {"Afname Dag": [None] * 8 + LOAD[8:], "Afname Nacht": LOAD[:8] + [None] * 16},
        {"Use 1 (low)": [0] * 8 + LOAD[8:], "Use 2 (normal)": LOAD[:8] + [0] * 16},
        {"7-20:99.33.17": [3] * 24, "Mains": LOAD},
        {"T1": [0] * 8 + LOAD[8:], "T2": LOAD[:8] + [0] * 16},
    ],
    ids=lambda kinds: next(iter(kinds)),
)
def test_clear_kinds_of_row_are_settled(read, kinds, interleaved):
    assert read(by_kind("time,kind,kWh", kinds, interleaved)).demand_kw.tolist() == LOAD


def test_other_kinds_of_row_are_picked_or_added(read):
    content = by_kind("time,Building,kWh", {"North wing": LOAD, "South wing": [3] * 24})
    with pytest.raises(ValueError, match=r"'Building' tells apart.*`where='Building=North wing'`"):
        read(content)
    assert read(content, where="building=north").demand_kw.tolist() == LOAD
    both = read(content, where={"Building": ["North wing", "South wing"]})
    assert both.demand_kw.tolist() == [x + 3 for x in LOAD]
    with pytest.raises(ValueError, match=r"never 'East'. It has 'North wing', 'South wing'"):
        read(content, where="Building=East")
    with pytest.raises(ValueError, match="HEADING=VALUE"):
        read(content, where="North")


@pytest.mark.slow
def test_the_cure_for_several_meters_works_as_printed_and_is_saved(paed, write):
    kinds = {"Mill 1,Import": LOAD, "Mill 1,Export": [1] * 24, "Shop,Import": [3] * 24}
    file = write(by_kind("time,Site,Flow,kWh", kinds), "sites.csv")
    assert "--where 'Site=Mill 1'" in paed("inspect", file, status=2)
    flags = "--where", "Site=Mill 1", "--column", "kWh"
    assert paed("inspect", file, *flags, "--json")["energy_kwh"] == sum(LOAD) - 24
    scoring = "--tariff", "b19", "--policies", "bed", "--jobs", 1, "--json"
    first = paed(
        "evaluate", file, *flags, "--generator", "5:0.2", "--save-site", "s.toml", *scoring
    )
    assert paed("evaluate", "s.toml", *scoring) == first


def test_worksheets_of_different_meters_are_told_apart(read):
    def rows(values):
        return [("time", "kWh"), *zip(HOURS, values, strict=True)]

    content = workbook({"Mill": rows(LOAD), "Shop": rows([3] * 24)})
    with pytest.raises(ValueError, match=r"Mill.*Shop.*`where="):
        read(content)
    assert read(content, where="block=Mill").demand_kw.tolist() == LOAD
    assert read(content, sheet="Mill").demand_kw.tolist() == LOAD


@pytest.mark.parametrize("cells", [("\uff15", "\uff16\uff0e\uff15"), (5.0, "6,5")])
def test_a_workbooks_text_is_read_as_a_text_files_is(read, cells):
    content = workbook({"a": [("time", "\uff4b\uff37"), *zip(HOURS, cells, strict=False)]})
    assert read(content).demand_kw.tolist() == [5, 6.5]


@pytest.mark.parametrize("first", ["{time:%H:%M}", "{number}"])
def test_one_day_a_column(read, first):
    rows = [
        f"{first.format(time=time, number=n + 1)},{LOAD[n]},{n + 1}" for n, time in enumerate(HOURS)
    ]
    meter = read("\n".join(["kWh,2024-05-13,2024-05-14", *rows]))
    assert meter.demand_kw.tolist() == [*LOAD, *range(1, 25)]
    assert meter.summary()["start"] == "2024-05-13T00:00"


def test_tables_side_by_side_each_keep_their_own_times(read):
    quarters = pd.date_range("2024-05-14", periods=96, freq="15min")
    left = [f"{time},{value}" for time, value in zip(HOURS, LOAD, strict=True)] + [","] * 72
    rows = [f"{own},{time},2" for own, time in zip(left, quarters, strict=True)]
    content = "\n".join(["time,Mill kWh,time,Shop kWh", *rows])
    mill, shop = (read(content, column=name).demand_kw for name in ("Mill", "Shop"))
    assert (mill.tolist(), mill.index.tolist()) == (LOAD, HOURS.tolist())
    assert (shop.tolist(), shop.index.tolist()) == ([8] * 96, quarters.tolist())


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_an_hourly_column_beside_quarter_hours_has_hourly_slots(read, stamp):
    quarters = pd.date_range("2024-05-13", periods=97, freq="15min")
    quarters = quarters[1:] if stamp == "end" else quarters[:-1]
    rows = [f"{time},1,{'' if time.minute else 4}" for time in quarters]
    meter = read("\n".join(["time,Quarter kWh,Hourly kWh", *rows]), column="Hourly")
    assert meter.demand_kw.tolist() == [4] * 24
    assert meter.demand_kw.index.tolist() == HOURS.tolist()


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago"])
def test_stamps_that_ignore_clock_changes_are_questioned(read, zone):
    times = pd.date_range("2024-10-25", "2024-11-05", freq="h")
    content = "time,kW\n" + "".join(f"{time},{5 + time.hour}\n" for time in times)
    assert "--stamps-in" in " ".join(read(content, timezone=zone).notes)
    assert "--stamps-in" not in " ".join(read(content, timezone=zone, stamps_in="UTC").notes)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Until date,Until time,From date,From time,kW", "{1:%F,%H:%M},{0:%F,%H:%M},{4}"),
        ("From,Until,kW", "{2:.6f},{3:.6f},{4}"),
        ("Until,From,kW", "{3:.6f},{2:.6f},{4}"),
    ],
)
def test_both_ends_of_a_period_are_read_in_any_order_and_spelling(read, heading, row):
    ends = pd.date_range("2024-05-13", periods=73, freq="h")
    days = (ends - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    rows = [row.format(*ends[n : n + 2], *days[n : n + 2], n % 7) for n in range(72)]
    meter = read("\n".join([heading, *rows]))
    assert meter.demand_kw.to_dict() == {ends[n]: n % 7 for n in range(72)}


def in_rows(loads):
    return "Time,Channel,kWh\n" + "".join(
        f"{time},{name},{kw}\n" for time in HOURS for name, kw in loads.items()
    )


@pytest.mark.parametrize(
    ("loads", "expected"),
    [
        ({"E1": 9, "B1": 2}, 7),
        ({"DEL": 9, "REC": 2}, 7),
        ({"E1": 9, "E2": 4, "B1": 2, "B2": 1}, 10),
        ({"B1": 9, "B2": 2}, 11),
        ({"E1": 4, "E2": 4}, 8),
    ],
)
def test_a_short_code_means_export_only_beside_its_twin(read, loads, expected):
    heading = ",".join(["Time", *(f"{name} (kWh)" for name in loads)])
    in_columns = hourly(heading, *[",".join(map(str, loads.values()))] * 24)
    for content in (in_rows(loads), in_columns):
        assert read(content).demand_kw.tolist() == [expected] * 24


@pytest.mark.parametrize("names", [["B1"], ["EXP"], ["B1", "B2"], ["E1"], ["E1", "B1"], ["Shop"]])
def test_a_load_named_only_by_an_export_code_is_questioned(read, names):
    heading = ",".join(["Time", *(f"{name} (kWh)" for name in names)])
    loads = dict(zip(names, (9, 2), strict=False))
    in_columns = hourly(heading, *[",".join(map(str, loads.values()))] * 24)
    for content in (in_rows(loads), in_columns):
        doubts = [note for note in read(content).notes if "may mean export" in note]
        assert [names[0] in note for note in doubts] == [True] * (names[0] in ("B1", "EXP"))


def test_rows_with_any_name_can_be_subtracted(read):
    with pytest.raises(ValueError, match="`renewable='Channel=Y'`"):
        read(in_rows({"X": 9, "Y": 2}))
    assert set(read(in_rows({"X": 9, "Y": 2}), renewable="Channel=Y").demand_kw) == {7}
    three = in_rows({"X": 9, "Y": 2, "Z": 50})
    assert set(read(three, where="Channel=X", renewable="Channel=Y").demand_kw) == {7}
    with pytest.raises(ValueError, match="`renewable`: 'Channel' is never 'Q'"):
        read(three, renewable="Channel=Q")


def test_meters_with_equal_readings_are_added_if_both_are_named(read):
    meter = read(in_rows({"X": 9, "Y": 9}), where=["Channel=X", "Channel=Y"])
    assert set(meter.demand_kw) == {18}


def test_meters_with_equal_readings_are_not_merged_but_downloads_are(read):
    twice = {"101": LOAD, "102": LOAD}
    with pytest.raises(ValueError, match="`where='Meter ID=101'`"):
        read(by_kind("time,Meter ID,kWh", twice))
    assert read(by_kind("time,Download ID,kWh", twice)).demand_kw.tolist() == LOAD


def test_export_of_another_site_is_refused_and_of_another_meter_reported(read):
    kinds = {"101,Import": LOAD, "102,Export": [1] * 24}
    with pytest.raises(ValueError, match="`where='Site=101'`"):
        read(by_kind("time,Site,Flow,kWh", kinds))
    meter = read(by_kind("time,MPAN,Flow,kWh", kinds))
    assert meter.demand_kw.tolist() == [x - 1 for x in LOAD]
    assert "'102' for the export" in " ".join(meter.notes)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Import,Export kW", ["2,3"]),
        ("Import,Export", ["2,3 kW"]),
        ("Import,Unit,Export,Unit", ["2,kWh,3,kW"]),
        ("Import,Export,Unit", ["2,0.75,kW"]),
        ("Import energy,Export power", ["2,3"]),
        ("Power import,Power export", ["2,0.75"]),
        ("Flow,Value,Unit", ["Import,2,", "Export,3,kW"]),
        ("Flow,Value,Unit", ["Import,2,kW", "Export,0.75,kW"]),
    ],
)
def test_a_given_unit_leaves_an_export_its_own(read, heading, cells):
    quarters = pd.date_range("2024-05-13", periods=4, freq="15min")
    rows = [f"{time},{own}" for time in quarters for own in cells]
    assert read("\n".join([f"time,{heading}", *rows]), unit="kWh").demand_kw.tolist() == [5] * 4


@pytest.mark.parametrize(
    ("headings", "sensors", "options"),
    [
        (["Time,{:%F %R}"], {"Load kW": LOAD}, {}),
        (["Date,{:%d/%m/%Y}", "Time,{:%R}"], {"kWh": LOAD}, {}),
        (["From,{:%F %R}"], {"Import kWh": [x + 1 for x in LOAD], "Export kWh": [1] * 24}, {}),
        (["name,unit,{:%FT%RZ}"], {"Mill,kWh": LOAD, "Shop,kWh": [3] * 24}, {"column": "Mill"}),
        (["name,unit,{:%FT%RZ}"], {"Mill,kWh": LOAD, "Shop,W": [3] * 24}, {"where": "name=Mill"}),
    ],
)
def test_times_may_run_across(read, headings, sensors, options):
    split = (heading.rpartition(",") for heading in headings)
    rows = {label: map(form.format, HOURS) for label, _, form in split} | sensors
    content = "\n".join(",".join([label, *map(str, cells)]) for label, cells in rows.items())
    meter = read(f"A title\n{content}", **options)
    assert meter.demand_kw.tolist() == LOAD
    assert meter.summary()["start"] == "2024-05-13T00:00"
