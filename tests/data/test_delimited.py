import gzip
import io
import re
import unicodedata

import numpy as np
import pytest
import vinecens as vc


def lines(change):
    return lambda text: "".join(change(i, line) + "\n" for i, line in enumerate(text.splitlines()))


def continental(separator):
    return lambda text: text.replace(",", separator).replace(".", ",")


def status(event, censored):
    return lambda text: text.replace(",1\n", f",{event}\n").replace(",0\n", f",{censored}\n")


SAME = {
    "as it is": lambda t: t,
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-be"),
    "UTF-32": lambda t: t.encode("utf-32"),
    "code page in a title": lambda t: ("Коровы\n" + t).encode("cp1251"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "semicolons": lambda t: t.replace(",", ";"),
    "tabs": lambda t: t.replace(",", "\t"),
    "bars": lambda t: t.replace(",", "|"),
    "aligned by spaces": lambda t: t.replace(",", "   "),
    "semicolons and decimal commas": continental(";"),
    "tabs and decimal commas": continental("\t"),
    "quoted decimal commas": lambda t: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', t),
    "thousands beside decimals": lambda t: t.replace("1250.25", '"1,250.25"'),
    "wide digits": lambda t: t.replace("67.5", "\uff16\uff17\uff0e\uff15"),
    "exponents": lambda t: t.replace("120", "1.2E+02"),
    "Windows line ends": lambda t: t.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "no last line end": str.strip,
    "title": lambda t: "Herd 4; exported today, by cow\n\n,,,\n" + t,
    "title with an open quote": lambda t: '"Mastitis\n' + t,
    "title naming every column": lambda t: "cow quarter time event\n" + t,
    "separator hint": lambda t: "sep=;\n" + t.replace(",", ";"),
    "empty rows": lambda t: t.replace("\n2,", "\n\n  \n,,,\n2,") + ",,,\n\n",
    "empty columns": lines(lambda i, line: f",{line},,"),
    "separator after data rows": lines(lambda i, line: line + "," * bool(i)),
    "names in capitals": lambda t: t.replace("cow,quarter,time", " COW ,Quarter\u00a0,Time"),
    "spaces around cells": lambda t: t.replace(",", " , "),
    "quotes around cells": lines(lambda i, line: '"' + line.replace(",", '","') + '"'),
    "R's write.csv": lines(lambda i, line: f'"{i or ""}",{line}'),
    "R's write.table": lines(lambda i, line: f'"{i}" ' * bool(i) + line.replace(",", " ")),
    "R's write.table with commas": lines(lambda i, line: f'"{i}",' * bool(i) + line),
    "a note on two lines": lines(lambda i, line: line + ',"first\nsecond"'),
    "NA": lambda t: t + "10,RF,NA,NA\n",
    "a point": lambda t: t + "10,RF,.,.\n",
    "empty cells": lambda t: t + "10,RF,,\n",
    "no time but censored": lambda t: t + "10,RF,,0\n",
    "TRUE and FALSE": status("TRUE", "FALSE"),
    "yes and no": status("Yes", "no"),
    "1.0 and 0.0": status("1.0", "0.0"),
}


@pytest.mark.parametrize("variant", SAME)
def test_a_variant_reads_as_the_clean_file(variant, clean, read, assert_clean):
    assert_clean(read(SAME[variant](clean)))


def test_the_order_of_rows_changes_only_the_order_of_members(clean, read):
    header, *rows = clean.splitlines()
    data, expected = read("\n".join([header, *rows[::-1]])), read(clean)
    assert data.members == ("LR", "LF", "RF")
    np.testing.assert_array_equal(data.time[:, [1, 2, 0]], expected.time)
    np.testing.assert_array_equal(data.event[:, [1, 2, 0]], expected.event)


def test_a_wide_file_reads_as_the_long_one(read, assert_clean):
    text = "a;b;c;x;y;z\n67,5;120;0;1;0;0\n1250,25;0,125;31;0;1;1\n;;;;;\n8;NA;9;1;NA;0\n"
    options = {"cluster": None, "member": None, "members": ["LF", "RF", "LR"]}
    assert_clean(read(text, time=list("abc"), event=list("xyz"), **options))


def test_streams_and_standard_input_are_read(clean, columns, assert_clean, monkeypatch):
    assert_clean(vc.read(io.StringIO(clean), **columns))
    assert_clean(vc.read(io.BytesIO(clean.encode("utf-16")), **columns))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(clean.encode("utf-16"))))
    assert_clean(vc.read("-", **columns))


def test_numbers_are_read_to_the_last_bit(read):
    time = np.random.default_rng(0).exponential(size=(50, 2))
    rows = [f"{i},{j},{float(t)!r},1" for (i, j), t in np.ndenumerate(time)]
    np.testing.assert_array_equal(read("\n".join(["cow,quarter,time,event", *rows])).time, time)


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "07"],
        ["12345678901234567890", "12345678901234567891", "3"],
        ["1.1", "1.10", "1e1"],
        ["NA", "na", "NL"],
    ],
)
def test_cluster_ids_stay_distinct_text(ids, read):
    rows = [f"{id_},{member},1,1" for id_ in ids for member in "ab"]
    assert set(read("\n".join(["cow,quarter,time,event", *rows])).clusters) == set(ids)


def test_members_are_integers_only_if_nothing_is_lost(clean, read):
    numbered = clean.replace("LF", "3").replace("RF", "14").replace("LR", "19")
    assert read(numbered).members == (3, 14, 19)
    assert read(re.sub(r",(3|14|19),", r",\1.0,", numbered)).members == (3, 14, 19)
    assert read(numbered.replace(",3,", ",03,")).members == ("03", "14", "19")


def test_accents_survive_every_way_of_storing_them(clean, read, assert_clean):
    text = clean.replace("LF", "Précédé")
    for content in (
        text.encode("cp1252"),
        text.replace("Précédé", unicodedata.normalize("NFD", "Précédé"), 1),
        text.encode().replace("Précédé".encode(), "Précédé".encode("cp1252"), 1),
    ):
        assert_clean(read(content), ("Précédé", "RF", "LR"))


def test_a_code_page_is_recognised_by_the_column_names(clean, read, assert_clean):
    content = clean.replace("quarter", "Доля").replace("LF", "левая").encode("cp1251")
    assert_clean(read(content, member="доля"), ("левая", "RF", "LR"))


AMBIGUOUS = [
    (status(2, 1), r"row 2, column 'event'.*event_value=2", {"event_value": 2}),
    (status("Dead", "alive"), r"'Dead', 'alive'.*event_value=", {"event_value": "dead"}),
    (
        lambda t: t.replace("2,LF", "2,lf"),
        r"row 5, column 'quarter': 'lf'.*'LF' in row 2.*similar_members=",
        {"similar_members": "merge"},
    ),
    (lambda t: t.replace("1,LF", "1,LF."), r"'LF\.' in row 2", {"similar_members": "merge"}),
]


@pytest.mark.parametrize(("variant", "message", "option"), AMBIGUOUS)
def test_an_ambiguity_names_the_option_that_settles_it(
    variant, message, option, clean, read, assert_clean
):
    with pytest.raises(vc.DataError, match=message):
        read(variant(clean))
    assert_clean(read(variant(clean), **option))


def test_similar_members_can_be_kept_apart(clean, read):
    assert read(clean.replace("RF", "lf"), similar_members="distinct").members == ("LF", "lf", "LR")


@pytest.mark.parametrize(
    ("cell", "comma", "point"), [("1,234", 1.234, 1234), ("1.234", 1234, 1.234)]
)
def test_a_mark_before_three_digits_is_not_guessed(cell, comma, point, read):
    text = f"cow;quarter;time;event\n1;a;987;1\n1;b;{cell};0\n"
    with pytest.raises(vc.DataError, match=r"row 3, column 'time'.*1234 or 1\.234.*decimal="):
        read(text)
    assert read(text, decimal=",").time[0, 1] == comma
    assert read(text, decimal=".").time[0, 1] == point


def test_other_cells_can_settle_the_decimal_mark(read):
    assert read("cow;quarter;time;event\n1;a;9,5;1\n1;b;1,234;0\n").time[0, 1] == 1.234
    assert read("cow,quarter,time,event\n1,a,987,1\n1,b,1.234,0\n").time[0, 1] == 1.234


def test_an_unknown_code_page_is_not_guessed(clean, read, assert_clean):
    content = clean.replace("LF", "левая").encode("cp1251")
    with pytest.raises(vc.DataError, match=r"row 2, column 'quarter'.*encoding="):
        read(content)
    assert_clean(read(content, encoding="cp1251"), ("левая", "RF", "LR"))


def test_dates_are_counted_from_an_origin(read):
    text = "cow,quarter,time,event,calved\n1,a,2024-03-01,1,2024-02-28\n"
    text += "1,b,2024-02-29 12:00,0,2024-02-28"
    with pytest.raises(vc.DataError, match=r"row 2, column 'time'.*date.*origin="):
        read(text)
    assert read(text, origin="calved").time.tolist() == [[2, 1.5]]
    with pytest.raises(vc.DataError, match="YYYY-MM-DD"):
        read(text.replace("2024-03-01", "01/03/2024"), origin="calved")
    with pytest.raises(vc.DataError, match="before its origin"):
        read(text.replace("2024-03-01", "2023-03-01"), origin="calved")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,LF,-2,1", r"row 12, column 'time'.*'-2' is negative"),
        ("3,LF,Inf,0", r"row 12, column 'time'.*infinite"),
        ("3,LF,#DIV/0!,0", r"row 12, column 'time'.*not a number"),
        ("3,LF,1-0,0", r"row 12, column 'time'.*not a number"),
        ("3,LF,1\x000,0", r"row 12, column 'time'.*not a number"),
        ("3,LF,31.1.2024,0", r"row 12, column 'time'.*is a date.*origin="),
        ("3,LF,31jan2024,0", r"row 12, column 'time'.*is a date.*origin="),
        ('3,LF,"Jan 31, 2024",0', r"row 12, column 'time'.*is a date.*origin="),
        ("3,LF,1_0,0", r"row 12, column 'time'.*not a number"),
        ("3,LF,5,", r"row 12, column 'event'.*no status"),
        ("3,LF,5,9", r"row 12, column 'event'.*event_value="),
        ("2,RF,5,1", r"row 8 and row 12 both hold member 'RF' of cluster 2"),
        (",LF,5,1", r"row 12, column 'cow'.*no cluster"),
        ("NA,LF,5,1", r"row 12, column 'cow'.*no cluster"),
        ("3,,5,1", r"row 12, column 'quarter'.*no member"),
        ('3,LF,"5,5",1', r"row 12.*decimal comma.*row 4.*decimal point"),
        ('3,LF,"1,234",1', r"row 12.*ambiguous"),
        ("3,LF,5,0,1", r"row 12 has 5 fields"),
        ("3,LF", r"row 12 has 2 of"),
        ('3,LF,5,"1\n4,LF,5,1', r"row 12.*quotation mark"),
        ("x" * 300 + ",LF,5,1", r"row 12.*256 characters"),
    ],
    ids=lambda value: value[:16],
)
def test_a_bad_row_is_named_as_an_editor_numbers_it(row, message, clean, read):
    with pytest.raises(vc.DataError, match=message):
        read(f"Title\n\n{clean}{row}\n")


def test_rows_are_numbered_right_far_down_and_past_line_breaks_in_cells(read):
    rows = [f"{i // 2},{i % 2},{i},1," for i in range(900)]
    rows[3] += '"a note\non three\nlines"'
    rows[500] = "\n" + rows[500]
    rows[700] += '"two\nlines"'
    text = "\n".join(["cow,quarter,time,event,note", *rows])
    np.testing.assert_array_equal(read(text).time.ravel(), np.arange(900))
    for i in (2, 4, 501, 701, 899):
        number = text.splitlines().index(rows[i]) + 1
        with pytest.raises(vc.DataError, match=f"row {number}, column 'time'"):
            read(text.replace(f",{i},1,", ",-1,1,"))


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("3,LF,,1", {}, r"row 10.*event has no time"),
        ("3,LF,5,9", {"event_value": 1}, r"'0', '9' all count as censored"),
        ("2.0,LF,5,1", {}, r"row 10.*another cluster than '2'"),
        ("1.23457E+11,LF,5,1", {}, r"row 10.*spreadsheet rounded"),
    ],
)
def test_a_doubtful_row_is_reported(row, options, message, clean, read):
    with pytest.warns(vc.DataWarning, match=message):
        assert len(read(f"{clean}{row}\n", **options)) == 4


def test_a_status_of_all_ones_is_complete_data(clean, read):
    data = read(status(1, 1)(clean))
    assert (data.event == ~np.isnan(data.time)).all()


def test_an_event_value_that_never_occurs_is_refused(clean, read):
    with pytest.raises(vc.DataError, match=r"never holds the status 'dead'.*'1', '0'"):
        read(clean, event_value="dead")


@pytest.mark.parametrize("variant", ["as it is", "title", "semicolons", "aligned by spaces"])
def test_a_wrong_column_name_lists_those_that_exist(variant, clean, read):
    message = r"no column 'tim'.*'cow', 'quarter', 'time', 'event'.*Did you mean 'time'"
    with pytest.raises(vc.DataError, match=message):
        read(SAME[variant](clean), time="tim")


def test_names_that_differ_only_in_case_must_be_given_exactly(read):
    text = "cow,quarter,Time,TIME,event\n1,a,1,2,1\n1,b,3,4,1\n"
    with pytest.raises(vc.DataError, match="'Time' and 'TIME'"):
        read(text)
    assert read(text, time="TIME").time.tolist() == [[2, 4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\n\n", "empty"),
        (b"cow,quarter,time,event\n", "no rows"),
        (bytes(range(256)) * 4, "not a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "could not be read as a workbook"),
        ("cow,quarter,time,event\n1".encode("utf-16")[:-1], "cut short"),
    ],
    ids=["nothing", "blank", "header", "binary", "xls", "cut"],
)
def test_a_file_without_a_table_is_refused(content, message, read):
    with pytest.raises(vc.DataError, match=message):
        read(content)


def test_covariates_are_typed_by_their_cells(read):
    text = (
        "cow;quarter;time;event;milk;herd;ward;treated\n"
        "1;a;1;1;2,5;None;007;TRUE\n1;b;2;0;3;None;7;FALSE\n"
    )
    covariates = read(text, covariates=["milk", "herd", "ward", "treated"]).covariates
    assert {name: values[0].tolist() for name, values in covariates.items()} == {
        "milk": [2.5, 3],
        "herd": ["None", "None"],
        "ward": ["007", "7"],
        "treated": [1, 0],
    }


def test_categories_that_differ_only_in_case_are_kept_and_reported(read):
    text = "cow,quarter,time,event,arm\n1,a,1,1,new\n1,b,2,0,old\n2,a,1,1,New\n"
    with pytest.warns(vc.DataWarning, match=r"row 4, column 'arm': 'New'.*than 'new'"):
        assert read(text, covariates="arm").covariates["arm"][:, 0].tolist() == ["new", "New"]


def test_a_covariate_with_a_slip_or_a_gap_is_reported(read):
    text = "cow,quarter,time,event,age\n1,a,1,1,30\n1,b,2,0,31\n2,a,1,1,3O\n"
    with pytest.warns(vc.DataWarning, match=r"row 4, column 'age': '3O'.*categorical"):
        read(text, covariates="age")
    with pytest.raises(vc.DataError, match=r"row 4, column 'age'.*missing"):
        read(text.replace("3O", "NA"), covariates="age")
