import datetime
import io
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import vinecens as vc

WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
    "118.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "labelled.dta": lambda frame, path: frame.astype({"quarter": "category"}).to_stata(path),
    "5.xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=5),
    "8.xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=8),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
}


@pytest.fixture
def frame(clean):
    return pd.read_csv(io.StringIO(clean + "10,RF,,\n"))


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def to_bytes(frame):
        path = tmp_path / f"written.{request.param}"
        WRITERS[request.param](frame, path)
        return path.read_bytes()

    return to_bytes


def test_a_format_is_known_by_its_content_and_reads_as_the_csv(write, frame, read, assert_clean):
    data = read(write(frame.assign(age=frame.cow / 4)), covariates=["AGE"])
    assert_clean(data)
    assert data.clusters.tolist() == [1, 2, 10]
    assert data.covariates["AGE"][:, 0].tolist() == [0.25, 0.5, 2.5]


def test_text_ids_stay_distinct(write, frame, read):
    ids = frame.cow.map({1: "007", 2: "7", 10: "12345678901234567890"})
    assert read(write(frame.assign(cow=ids))).clusters.tolist() == ids.unique().tolist()


def test_a_wrong_column_name_lists_those_that_exist(write, frame, read):
    with pytest.raises(vc.DataError, match=r"no column 'days'.*'quarter', 'time'"):
        read(write(frame), time="days")


def test_dates_are_not_taken_for_durations(write, frame, read):
    with pytest.raises(vc.DataError, match=r"row [12], column 'time'.*origin="):
        read(write(frame.assign(time=pd.Timestamp("2024-01-02"))))


def test_a_file_that_is_cut_short_is_refused(write, frame, read):
    content = write(frame)
    with pytest.raises(vc.DataError):
        read(content[: len(content) // 2])


def test_a_sas_data_set_reads_as_the_csv(columns, assert_clean):
    # No Python library writes the format; this is the clean table through ReadStat's converter.
    assert_clean(vc.read(Path(__file__).with_name("cows.sas7bdat.gz"), **columns))


@pytest.fixture(params=["write_dta", "write_sav"])
def labelled(request, frame, tmp_path):
    def to_bytes(shift=0, **labels):
        table = frame.assign(event=frame.event + shift, herd=frame.cow % 2)
        table["quarter"] = table.quarter.map({"LF": 1, "RF": 2, "LR": 3})
        labels["quarter"] = {1: "LF", 2: "RF", 3: "LR"}
        path = tmp_path / "labelled"
        getattr(pyreadstat, request.param)(table, str(path), variable_value_labels=labels)
        return path.read_bytes()

    return to_bytes


def test_a_labelled_status_of_0_and_1_needs_no_option(labelled, read, assert_clean):
    content = labelled(event={0: "healthy", 1: "infected"})
    for event_value in (None, 1, "1", "Infected"):
        assert_clean(read(content, event_value=event_value))


def test_a_labelled_status_of_1_and_2_is_settled_by_label_or_number(labelled, read, assert_clean):
    content = labelled(shift=1, event={1: "healthy", 2: "infected"})
    with pytest.raises(vc.DataError, match=r"'infected', 'healthy'.*event_value="):
        read(content)
    assert_clean(read(content, event_value=2))
    assert_clean(read(content, event_value="infected"))
    assert_clean(read(labelled(shift=1, event={1: "no", 2: "yes"})))


@pytest.mark.parametrize("labels", [{0: "dead", 1: "alive"}, {0: "infected", 1: "censored"}])
def test_labels_that_contradict_their_numbers_are_not_guessed(labels, labelled, read):
    with pytest.raises(vc.DataError, match="event_value="):
        read(labelled(event=labels))


def test_value_labels_make_categories_but_never_merge_clusters(labelled, read, assert_clean):
    content = labelled(cow={1: "Bella", 2: "Bella"}, herd={0: "north", 1: "south"})
    data = read(content, covariates="herd")
    assert_clean(data)
    assert data.covariates["herd"][:, 0].tolist() == ["south", "north", "north"]


def test_a_labelled_code_for_unknown_is_no_time(labelled, read):
    with pytest.raises(vc.DataError, match=r"row 2, column 'time': 'unknown'"):
        read(labelled(time={120: "unknown"}))


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.fixture
def cells(clean):
    return [line.split(",") for line in clean.splitlines()]


def test_the_table_is_found_among_notes_titles_and_margins(cells, read, assert_clean):
    rows = [["Herd", datetime.date(2024, 1, 1)], [], *([None, *row] for row in cells), []]
    assert_clean(read(workbook(notes=[["About cow and time"]], empty=[], data=rows)))


def test_two_sheets_with_the_columns_need_a_choice(cells, read, assert_clean):
    content = workbook(old=cells[:4], new=cells)
    with pytest.raises(vc.DataError, match=r"'old', 'new'.*sheet="):
        read(content)
    assert_clean(read(content, sheet="New"))
    assert_clean(read(content, sheet=1))
    with pytest.raises(vc.DataError, match="no sheet 'newer'"):
        read(content, sheet="newer")


def test_a_spreadsheet_error_is_no_absent_member(cells, read):
    with pytest.raises(vc.DataError, match=r"row 11, column 'time': '#DIV/0!'"):
        read(workbook(data=[*cells, [], [3, "LF", "#DIV/0!", 0]]))


def test_a_formula_without_its_result_is_no_absent_member(cells, read, assert_clean):
    with pytest.raises(vc.DataError, match=r"cell C10 .*formula without its result"):
        read(workbook(data=[*cells, [10, "RF", "=C9+1", 0]]))
    assert_clean(read(workbook(data=[*cells, [10, "RF", None, 0, "=C9+1"]])))


def test_a_missing_reader_names_its_extra(cells, read, monkeypatch):
    content = workbook(data=cells)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"pip install.*\[files\]"):
        read(content)


@pytest.mark.parametrize(
    ("name", "cluster", "member", "time", "event", "shape"),
    [
        ("mastitis_all_cows", "cow", "quarter", "time", "event", (1196, 4)),
        ("diabetic", "id", "eye", "time", "status", (197, 2)),
        ("molars", "patient", "tooth", "time", "event", (4539, 4)),
        ("udca", "id", "endpoint", "futime", "status", (170, 8)),
    ],
)
def test_real_files_agree_with_a_pandas_pivot(name, cluster, member, time, event, shape, data_dir):
    path = data_dir / f"{name}.csv"
    data = vc.read(path, cluster=cluster, member=member, time=time, event=event)
    pivot = pd.read_csv(path, converters={time: float}).pivot(index=cluster, columns=member)
    assert data.time.shape == shape
    np.testing.assert_array_equal(data.time, pivot[time][list(data.members)].astype(float))
    np.testing.assert_array_equal(data.event, pivot[event][list(data.members)] == 1)
