"""Files that are easily misread, or wrongly refused. Those in `files` are made up."""

import bz2
import datetime
import io
import lzma
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import vinecens as vc
from numpy.testing import assert_allclose, assert_array_equal

FILES = Path(__file__).with_name("files")
COLUMNS = {"cluster": "id", "member": "eye", "time": "time", "event": "status"}
WIDE = {"member": None, "time": ["t1", "t2"], "event": ["d1", "d2"]}
TIMES = np.array([[12, 30], [8, 15], [22, 40]])
EVENTS = np.array([[1, 0], [0, 1], [1, 0]])
FRAME = pd.DataFrame(
    {"id": [1, 1, 2, 2, 3, 3], "eye": ["left", "right"] * 3}
    | {"time": TIMES.ravel() * 1.0, "status": EVENTS.ravel()}
)


def read(source, **options):
    if isinstance(source, pd.DataFrame):
        return vc.ClusteredData.from_long(source, **COLUMNS | options)
    return vc.read(FILES / source if isinstance(source, str) else source, **COLUMNS | options)


def text(frame):
    return io.StringIO(frame.to_csv(index=False))


def assert_clean(data, unit=1):
    assert_allclose(data.time, TIMES * unit, rtol=1e-9)
    assert_array_equal(data.event, EVENTS)


@pytest.fixture
def saved(tmp_path):
    def write(writer, frame, **options):
        getattr(pyreadstat, writer)(frame, str(tmp_path / "file"), **options)
        return tmp_path / "file"

    return write


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"e{x}", {}) for x in ("_gzip.rds", ".xls", ".ods", ".feather", ".csv.zip", ".por")),
        *((x, {}) for x in ("plus.csv", "comment_cols.csv", "mixedws.dat", "redcap.csv")),
        *((f"date_{x}.csv", {"origin": "start"}) for x in ("compact", "sas", "dmy")),
        ("MOYR8.sav", {"origin": "start"}),
        ("plus.csv", {"event": None}),
        ("redcap.csv", {"member": None}),
        ("FC.csv", {"event_value": "F"}),
        ("CNSR.csv", {"event": "CNSR", "event_value": 0}),
        ("lab_blind.sav", {"event_value": "Blind"}),
        ("lab_blind.sav", {"event_value": 0}),
    ],
)
def test_an_ordinary_file_gives_the_clean_result(name, options):
    assert_clean(read(name, **options))


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_other_compressions_are_read(pack):
    assert_clean(read(io.BytesIO(pack(FRAME.to_csv().encode()))))


def test_an_archive_of_several_files_is_refused():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in ("a.csv", "b.csv", "__MACOSX/._a.csv"):
            archive.writestr(name, FRAME.to_csv())
    with pytest.raises(vc.DataError, match=r"2 files \('a.csv', 'b.csv'\)"):
        read(io.BytesIO(buffer.getvalue()))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("CNSR.csv", {"event": "CNSR"}, "event_value=0"),
        (
            "adtte.xpt",
            {"cluster": "USUBJID", "member": "PARAMCD", "time": "AVAL", "event": "CNSR"},
            "event_value=0",
        ),
        ("lab_blind.sav", {}, "'Blind', 'Right-censored'.*event_value="),
        ("FC.csv", {}, 'event_value="F"'),
        ("date_compact.csv", {}, "is a date.*origin="),
        ("MOYR8.sav", {}, "is a date.*origin="),
        ("idNA.csv", {}, "row 3.*'NA' names no cluster"),
        ("e.ods", {"event": None}, "needs event="),
        ("same_twice.csv", WIDE | {"time": ["t1", "T1"], "members": ["a", "b"]}, "'t1' twice"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(name, options, message):
    with pytest.raises(vc.DataError, match=message):
        read(name, **options)


@pytest.mark.parametrize("name", ["censored", "is_censored", "OS_CNSR", "flag (1=censored)"])
def test_a_column_that_marks_censoring_needs_its_event_value(name):
    for values in (1 - FRAME.status, FRAME.status == 0, FRAME.status.map({0: "yes", 1: "no"})):
        frame = FRAME.assign(**{name: values})
        with pytest.raises(vc.DataError, match="event_value=0"):
            read(frame, event=name)
        assert_clean(read(frame, event=name, event_value=0))


@pytest.mark.parametrize("name", ["cens", "Censor", "os.censoring", "death_censored_failure"])
def test_a_name_that_is_used_both_ways_draws_a_warning(name):
    frame = FRAME.rename(columns={"status": name})
    with pytest.warns(vc.DataWarning, match="event_value=0"):
        assert_clean(read(frame, event=name))
    assert_clean(read(frame, event=name, event_value=1))


def test_a_description_tells_what_a_status_means(saved):
    def described(title, frame=FRAME):
        return read(saved("write_dta", frame, column_labels={"status": title}))

    assert_clean(described("Censoring (0=censored, 1=event)"))
    assert_clean(described("Event or censored"))
    for title in ("1 = censored, 0 = died", "Censored?"):
        with pytest.raises(vc.DataError, match="event_value=0"):
            described(title)
    words = FRAME.assign(censored=FRAME.status.map({0: "censored", 1: "event"}))
    assert_clean(read(words, event="censored"))


@pytest.mark.parametrize("name", ["idcase.csv", "idzero.csv", "id_fullwidth.csv"])
@pytest.mark.parametrize("member", ["eye", None])
def test_ids_that_split_a_cluster_stay_distinct_with_a_warning(name, member):
    with pytest.warns(vc.DataWarning, match="together they would make one"):
        assert len(read(name, member=member)) == 4


@pytest.mark.parametrize("word", ["NA", "None", "missing", "-"])
def test_a_word_for_no_value_is_no_member_or_id(word):
    with pytest.raises(vc.DataError, match=f"'{word}' names no member"):
        read(FRAME.assign(eye=["LE", "RE", "LE", word, "LE", "RE"]))
    with pytest.raises(vc.DataError, match=f"'{word}' names no cluster"):
        read(FRAME.assign(id=["P1", "P1", word, word, "P3", "P3"]))


def test_a_treatment_may_be_none():
    assert_clean(read(FRAME.assign(eye=["laser", "none"] * 3)))


def test_spaces_may_separate_under_a_header_with_tabs():
    assert_clean(read(io.StringIO(FRAME.to_csv(index=False, sep="\t").replace("t\t2", "t  2"))))


def test_an_unnamed_row_of_sums_is_mentioned():
    rows = io.StringIO("t1,t2,d1,d2\n12,30,1,0\n8,15,0,1\n1,1,0,0\n21,46,1,1\n")
    with pytest.warns(vc.DataWarning, match="row 5 .* sum of those above"):
        read(rows, **WIDE, cluster=None)


def test_comments_are_skipped_with_a_warning():
    with pytest.warns(vc.DataWarning, match="row 7 was skipped as a comment"):
        assert_array_equal(read("commented_one.csv").time[2], [22, np.nan])
    lines = FRAME.to_csv().replace("\n4,", "\n# checked\n#9,4,left,1,1\n4,")
    with pytest.warns(vc.DataWarning, match="row 6 was skipped.*row 7"):
        assert_clean(read(io.StringIO(lines)))
    assert_clean(read(text(FRAME.assign(id="#" + FRAME.id.astype(str)))))
    assert_clean(read(io.StringIO("# " + FRAME.to_csv(index=False, sep=" "))))


@pytest.mark.parametrize("name", ["wide_median.csv", "wide_total.csv"])
@pytest.mark.parametrize("cluster", ["id", None])
def test_a_footer_is_named_and_left_out(name, cluster):
    with pytest.warns(vc.DataWarning, match="row 5 .* summary"):
        assert_clean(read(name, **WIDE, cluster=cluster))
    lists = {key: WIDE[key] for key in ("time", "event")}
    with pytest.warns(vc.DataWarning, match="row 3 .* summary"):
        assert_clean(
            vc.ClusteredData.from_wide(pd.read_csv(FILES / name), **lists, cluster=cluster)
        )


def test_a_name_is_no_footer():
    assert_clean(read(FRAME.assign(id=FRAME.id.map({1: "Bella", 2: "Lola", 3: "Max"}))))


def test_a_second_header_row_is_mentioned_and_a_missing_one_named():
    with pytest.warns(vc.DataWarning, match="row 2 .*second header row"):
        assert_clean(read("label2.csv"))
    with pytest.raises(vc.DataError, match="no header row"):
        read(io.StringIO(FRAME.to_csv(header=False, index=False)))


def test_a_parent_row_passes_its_covariates_on_and_a_placeholder_keeps_its_position():
    assert read("redcap.csv", covariates=["age"]).covariates["age"][:, 1].tolist() == [50, 60, 70]
    frame = FRAME.astype({"status": float})
    frame.loc[2, ["time", "status"]] = np.nan
    assert_array_equal(read(frame, member=None).time[1], [np.nan, 15])


def test_merged_cells_hold_their_value_throughout():
    data = read("merged_time.xlsx")
    assert (data.time[2].tolist(), data.event[2].tolist()) == ([40, 40], [False, False])
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [["Title"], list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append([None, *row])
    for cells in ("B1:E1", "B3:B4", "B5:B6", "B7:B8"):
        book.active.merge_cells(cells)
    book.save(buffer)
    assert_clean(read(io.BytesIO(buffer.getvalue())))


def open_document(change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(FILES / "e.ods") as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            new.writestr(name, change(content) if name == "content.xml" else content)
    return io.BytesIO(buffer.getvalue())


def test_merged_cells_of_an_open_document_hold_their_value_too():
    def merge(xml):
        return xml.replace('office:value="22', 'table:number-rows-spanned="2" office:value="22')

    assert read(open_document(merge)).time[2].tolist() == [22, 22]


def test_a_sheet_with_a_far_stray_cell_is_refused_before_it_is_laid_out():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(buffer)
    with pytest.raises(vc.DataError, match="stray cell"):
        read(io.BytesIO(buffer.getvalue()))


def test_two_codes_with_one_label_stay_categories():
    values = read("duplab.sav", covariates=["trt"]).covariates["trt"]
    assert set(values.ravel()) == {"A", "B (2)", "B (3)"}


def test_marks_for_no_value_and_labelled_times():
    assert_array_equal(read("spss_null.xlsx").time[3], [np.nan, 5])
    assert read("lab0.sav").time[0].tolist() == [0, 30]
    for mark in (".a", ".Z", "._", "\\N", "#NULL!", "None", "missing"):
        rows = f"{FRAME.to_csv(index=False)}4,left,{mark},{mark}\n4,right,5,1\n"
        assert_array_equal(read(io.StringIO(rows)).time[3], [np.nan, 5])


def test_a_mark_of_censoring_must_agree_with_the_status():
    with pytest.raises(vc.DataError, match="marked as censored"):
        read(FRAME.assign(time=["12+", "30+", "8+", "15", "22", "40+"]))
    assert_clean(read(FRAME.assign(time=["12", ">30", "8,0 +", "15", "22", "40+"]), event=None))


START = pd.Timestamp("2020-01-25")
DATED = FRAME.assign(start=START, time=START + pd.to_timedelta(FRAME.time, "D"))


def dated(form, frame=DATED):
    return frame.assign(**{x: frame[x].dt.strftime(form) for x in ("time", "start")})


@pytest.mark.parametrize(
    "form",
    [
        *("%Y/%m/%d", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y"),
        *(
            "%d%b%Y:%H:%M:%S",
            "%m/%d/%Y %I:%M %p",
            "%Y%m%d",
            "%Y%m%d%H%M",
            "%d%m%Y",
            "%m%d%Y",
            "%m%d%y",
            "%a, %d %b %Y",
        ),
    ],
)
def test_dates_are_read_in_any_spelling_that_is_settled(form):
    assert_clean(read(text(dated(form)), origin="start"))


def test_dates_that_are_not_settled_name_the_option():
    frame = FRAME.assign(start="01/02/2020", time="03/02/2020")
    with pytest.raises(vc.DataError, match=r"2020-02-03 or 2020-03-02.*date_order="):
        read(frame, origin="start")
    assert read(frame, origin="start", date_order="dmy").time[0, 0] == 2
    assert read(frame, origin="start", date_order="mdy").time[0, 0] == 60


@pytest.mark.parametrize(
    ("form", "wrong"), [("%Y%m%d", "20200230"), ("%d/%m/%Y", "02/13/2020"), ("%d%b%Y", "30Feb2020")]
)
def test_an_impossible_date_is_refused(form, wrong):
    frame = dated(form)
    frame.loc[3, "time"] = wrong
    with pytest.raises(vc.DataError, match=f"row 5, column 'time': '{wrong}'"):
        read(text(frame), origin="start")


@pytest.mark.parametrize(
    ("writer", "form", "per_day"),
    [
        *(("write_sav", x, 86400) for x in ("QYR8", "WKYR10", "JDATE7", "ADATE10", "DATETIME20")),
        *(("write_xport", x, 1) for x in ("MONYY7.", "DATE9.", "YYMMDD10.", "WORDDATE18.")),
        *(("write_xport", x, 86400) for x in ("DATETIME20.", "E8601DT19.")),
        *(("write_dta", x, 1) for x in ("%td", "%-tdCCYY", "%d")),
        *(("write_dta", x, 86400000) for x in ("%tc", "%tC")),
    ],
)
def test_every_date_format_is_a_date(writer, form, per_day, saved):
    frame = FRAME.assign(start=20000.0 * per_day, time=(20000 + FRAME.time) * per_day)
    path = saved(writer, frame, variable_format={"time": form, "start": form})
    assert_clean(read(path, origin="start"))
    with pytest.raises(vc.DataError, match="is a date"):
        read(path)


def test_durations_are_days():
    assert_clean(read("hmm.xlsx"), unit=1 / 1440)
    assert_allclose(read("DTIME11.sav").time, TIMES + 1 / 24)
    assert_clean(read(FRAME.assign(time=[datetime.time(0, x) for x in TIMES.ravel()])), 1 / 1440)


def test_a_long_cell_is_read():
    assert read("longcell.csv.gz").time.tolist() == [[5, 5]]


def test_a_record_batch_is_a_frame():
    assert_clean(vc.ClusteredData.from_long(pa.RecordBatch.from_pandas(FRAME), **COLUMNS))


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    eyes = [x.encode("cp1251").decode("latin-1") for x in ("левый", "правый")]
    for column in (eyes * 3, pd.Categorical(eyes * 3)):
        FRAME.assign(eye=column).to_stata(tmp_path / "old.dta", version=114)
        assert read(tmp_path / "old.dta", encoding="cp1251").members == ("левый", "правый")


def r_text(value, **attributes):
    """Write a vector or a list in the text form of R's serialize()."""

    def string(item):
        return f"262153\n{len(item)}\n{item}\n"

    first = value[0]
    if isinstance(value, tuple):
        kind, body = 19, "".join(value)
    elif isinstance(first, str):
        kind, body = 16, "".join(map(string, value))
    else:
        kind, body = (13 if isinstance(first, int) else 14), "".join(f"{x}\n" for x in value)
    kind += 512 * bool(attributes) + 256 * ("class_" in attributes)
    tail = "".join(f"1026\n1\n{string(k.rstrip('_'))}{r_text(x)}" for k, x in attributes.items())
    return f"{kind}\n{len(value)}\n{body}{tail}" + "254\n" * bool(attributes)


def r_frame(**columns):
    columns |= {
        "id": r_text(FRAME.id.tolist()),
        "eye": r_text([2, 1] * 3, levels=["right", "left"], class_=["factor"]),
    }
    return r_text(tuple(columns.values()), names=list(columns), class_=["tbl", "data.frame"])


def r_file(content, magic=""):
    return io.BytesIO(f"{magic}A\n2\n262913\n131840\n{content}".encode())


def test_r_columns_of_surv_and_of_dates_are_read():
    times, events = FRAME.time.tolist(), FRAME.status.astype(float).tolist()
    surv = {"class_": ["Surv"], "type": ["right"], "dim": [6, 2]}
    frame = r_frame(
        y=r_text(times + events, **surv),
        z=r_text(
            times + [x + 1 for x in times] + [3.0, 0, 1, 2, 1, 0],
            **surv | {"type": ["interval"], "dim": [6, 3]},
        ),
        start=r_text([100.0] * 6, class_=["Date"]),
        end=r_text([(100 + x) * 86400 for x in times], class_=["POSIXct", "POSIXt"]),
        hours=r_text([24 * x for x in times], class_=["difftime"], units=["hours"]),
    )
    for options in (
        {"time": "y", "event": None},
        {"time": "y", "event": "y"},
        {"time": "end", "origin": "start", "event": "y.status"},
        {"time": "hours", "event": "y.status"},
    ):
        data = read(r_file(frame), **options)
        assert_clean(data)
        assert data.members == ("left", "right")
    data = read(r_file(frame), time=None, event=None, left="z.left", right="z.right")
    assert data.left.ravel().tolist() == [12, 30, 8, 0, 22, 40]
    assert data.right.ravel().tolist() == [13, np.inf, 8, 15, 22, np.inf]


def test_an_r_workspace_gives_the_frame_that_has_the_columns(tmp_path):
    import rdata

    path = tmp_path / "eyes.RData"
    frame = FRAME.astype({"eye": object})  # rdata cannot write the strings of pandas 3
    rdata.write_rda(path, {"n": np.arange(3), "other": frame[["id"]], "eyes": frame})
    assert_clean(read(path))
    rdata.write_rda(path, {"old": frame[:4], "new": frame}, compression="xz")
    with pytest.raises(vc.DataError, match=r"'old', 'new'.*sheet="):
        read(path)
    assert_clean(read(path, sheet="new"))


def test_the_original_r_file_of_the_cows_agrees_with_its_export(data_dir):
    shared = {"member": "quarter", "left": "left", "right": "right"}
    ours = vc.read(
        data_dir / "udderquarterinfection.RData", cluster="cowid", event="status", **shared
    )
    theirs = vc.read(data_dir / "mastitis_all_cows.csv", cluster="cow", event="event", **shared)
    assert_array_equal(np.sort(ours.right), np.sort(theirs.right))
