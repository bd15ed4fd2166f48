import io
import json
import math
import os
import pickle
import stat
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import vinecens as vc
from scipy import stats
from vinecens._storage import Savable, atomic_write, dumps, fingerprint, loads, schemas

schemas.SCHEMAS["test box"] = "content"


class Box(Savable, kind="test box"):
    def __init__(self, content):
        self.content = content


def edited(content, change):
    """Return an intact archive whose entries `change` has altered."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(entries["manifest.json"])
    change(manifest, entries)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, entry in (entries | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, entry)
    return buffer.getvalue()


def test_values_come_back_exactly():
    value = [None, True, 10**30, 0.1 + 0.2, -0.0, 5e-324, -math.inf, math.nan, "é\0\udc80"]
    value += [(1, [2.0, ()]), {1: "a", "1": "b", (2, "x"): {"array": "no array"}}]
    assert repr(loads(dumps(value))) == repr(value)


@pytest.mark.parametrize(
    "array",
    [np.eye(3)[::2], np.eye(2, order="F"), np.array([True]), np.array(["é", ""]), np.empty((0, 2))],
)
def test_arrays_come_back_exactly_and_read_only(array):
    loaded = loads(dumps(array))
    np.testing.assert_array_equal(loaded, array, strict=True)
    assert not loaded.flags.writeable


def test_scipy_distributions_are_stored_by_name():
    frozen, plain = loads(dumps([stats.weibull_min(1.5, scale=3), stats.expon]))
    assert frozen.sf(2) == pytest.approx(math.exp(-((2 / 3) ** 1.5)))
    assert plain is stats.expon


def test_equal_parts_are_stored_once():
    array = np.random.default_rng(0).random(5000)
    content = dumps([Box(array.copy()) for _ in range(20)])
    assert len(content) < 1.2 * array.nbytes
    np.testing.assert_array_equal(loads(content)[-1].content, array)


class Crate(Box):
    pass


class Impostor(stats.rv_continuous):
    pass


@pytest.mark.parametrize(
    "part",
    [len, Crate(1), np.array([None]), Impostor(name="expon")()],
    ids=lambda p: type(p).__name__,
)
def test_what_needs_code_is_refused_and_the_old_file_stays(part, tmp_path):
    Box("old").save(tmp_path / "box")
    with pytest.raises(vc.ModelError, match="cannot save"):
        Box(part).save(tmp_path / "box")
    assert vc.load(tmp_path / "box").content == "old"


def test_a_write_that_fails_midway_leaves_the_old_file_and_no_draft(tmp_path):
    def interrupted():
        with atomic_write(tmp_path / "box") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    Box("old").save(tmp_path / "box")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert os.listdir(tmp_path) == ["box"]
    assert vc.load(tmp_path / "box").content == "old"


def test_saving_again_keeps_links_and_permissions(tmp_path):
    Box("old").save(tmp_path / "box")
    (tmp_path / "box").chmod(0o600)
    (tmp_path / "link").symlink_to(tmp_path / "box")
    Box("new").save(tmp_path / "link")
    assert vc.load(tmp_path / "box").content == "new"
    assert stat.S_IMODE((tmp_path / "box").stat().st_mode) == 0o600


def test_a_missing_folder_is_named_as_given(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere.box'"):
        Box(1).save(tmp_path / "nowhere" / "box")


def test_every_truncation_is_refused():
    content = dumps(Box(np.arange(9.0)))
    for length in range(len(content)):
        with pytest.raises(vc.DataError, match="damaged"):
            loads(content[:length])


def test_no_changed_byte_changes_the_result_silently():
    content = dumps(Box(np.arange(9.0)))
    refused = 0
    for i in range(len(content)):
        try:
            box = loads(content[:i] + bytes([content[i] ^ 0x10]) + content[i + 1 :])
        except vc.DataError:
            refused += 1
        else:
            assert box.content.tolist() == list(range(9))
    assert refused > len(content) / 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"version": 99}, r"version 99, from a newer.*Upgrade"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "not a result saved by vinecens"),
        ({"objects": {}}, "damaged"),
        ({"root": {"distribution": ["describe", [[1]], {"dict": []}]}}, "no distribution"),
        (
            {"root": {"object": "a"}, "objects": {"a": {"kind": "dict", "state": {}}}},
            "unknown kind",
        ),
    ],
)
def test_a_manifest_that_is_not_understood_is_refused(fields, message):
    with pytest.raises(vc.DataError, match=message):
        loads(edited(dumps(Box(1)), lambda manifest, _: manifest.update(fields)))


def test_pickles_are_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    def swap_array(_, entries):
        buffer = io.BytesIO()
        np.save(buffer, np.array([Marker()]))
        entries[next(name for name in entries if name.endswith(".npy"))] = buffer.getvalue()

    for content in (pickle.dumps(Marker()), edited(dumps(np.ones(1)), swap_array)):
        with pytest.raises(vc.DataError):
            loads(content)
    assert not (tmp_path / "ran").exists()


def test_a_fingerprint_follows_content_alone():
    array = np.arange(4.0)
    assert fingerprint([array, array]) == fingerprint([array.copy(), array.copy()])
    others = [array, array + 1e-15, array.reshape(2, 2), Box(array), Crate(1), Crate(2), 1, "1"]
    assert len(set(map(fingerprint, others))) == len(others)


def test_a_fingerprint_of_a_users_object_is_alike_in_another_process():
    state = "types.SimpleNamespace(law=scipy.stats.expon(scale=2))"
    script = f"import types, scipy.stats, vinecens._storage as s; found = s.fingerprint({state})"
    here = {}
    exec(script, here)
    there = subprocess.check_output([sys.executable, "-c", script + "; print(found)"], text=True)
    assert there.strip() == here["found"]


def test_sizes_are_checked_before_anything_is_unpacked(monkeypatch):
    content = dumps(np.zeros(10**5))
    monkeypatch.setattr("vinecens._storage.archive.MAX_UNPACKED", 10**5)
    monkeypatch.setattr(zipfile.ZipFile, "open", pytest.fail)
    with pytest.raises(vc.DataError, match="past the limit"):
        loads(content)
    with pytest.raises(vc.ModelError, match="past the limit"):
        dumps(np.zeros(10**5))


def test_a_lack_of_memory_is_no_damage(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    content = dumps(np.zeros(3))
    monkeypatch.setattr(np.lib.format, "read_array", exhausted)
    with pytest.raises(MemoryError):
        loads(content)


def test_an_array_that_claims_more_than_it_holds_is_damage():
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(dumps(np.zeros(3)))) as old,
        zipfile.ZipFile(buffer, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"(3,), }" + b" " * 15, b"(3" + b"0" * 15 + b",), }")
            )
    with pytest.raises(vc.DataError, match="cut short"):
        loads(buffer.getvalue())
