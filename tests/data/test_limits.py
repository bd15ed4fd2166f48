import gzip
import io
import tracemalloc

import pandas as pd
import pytest
import vinecens as vc
from vinecens._data import limits


def herd(cows):
    rows = (f"{cow},{quarter},{cow}.5,1" for cow in range(cows) for quarter in "abcd")
    return "\n".join(["cow,quarter,time,event", *rows])


@pytest.mark.parametrize(
    ("member", "cows", "message"),
    [("cow", 2000, r"2,000 members.*limit is 32.*swapped"), (None, 10_001, "limit is 10,000")],
)
def test_swapping_cluster_and_member_is_refused(member, cows, message, read):
    with pytest.raises(vc.DataError, match=message):
        read(herd(cows), cluster="quarter", member=member)


def test_a_column_of_times_as_members_costs_no_square_of_memory(read):
    text = herd(2500)
    tracemalloc.start()
    try:
        with pytest.raises(vc.DataError, match="2,500 members"):
            read(text, member="time", time="quarter")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2500 * 2500 * 8 / 5


def test_thirty_two_members_are_allowed(read):
    rows = [f"1,m{member},1,1" for member in range(33)]
    assert len(read("\n".join(["cow,quarter,time,event", *rows[:32]])).members) == 32
    with pytest.raises(vc.DataError, match="33 members"):
        read("\n".join(["cow,quarter,time,event", *rows]))


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS", "MAX_BYTES"])
def test_each_limit_holds_for_every_source(limit, read, columns, monkeypatch):
    text = herd(300)
    parquet = pd.read_csv(io.StringIO(text)).to_parquet()
    monkeypatch.setattr(limits, limit, 1100)
    for attempt in (
        lambda: read(text),
        lambda: read(gzip.compress(text.encode())),
        lambda: read(parquet),
        lambda: vc.read(io.StringIO(text), **columns),
    ):
        with pytest.raises(vc.DataError, match="the limit of"):
            attempt()


def test_an_oversized_file_is_refused_unread(tmp_path, columns):
    with open(tmp_path / "huge.csv", "wb") as sparse:
        sparse.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(vc.DataError, match="1 GiB"):
        vc.read(tmp_path / "huge.csv", **columns)


def test_an_endless_line_is_refused(read):
    with pytest.raises(vc.DataError, match="line past the limit"):
        read("x" * 5_000_000)
