"""Programs written against release 0.1.0 keep working, and keep their answers."""

import json
import shutil
import warnings

import numpy as np
import pytest
import vinecens as vc
from numpy.testing import assert_allclose
from release import pinned


def recorded(name):
    return json.loads((pinned.FOLDER / f"{name}.json").read_text())


# The parametric bootstrap is still what None gives for all data that the release could hold.
NEW_DEFAULTS = {("kind", "'parametric'"): "None"}


def test_every_public_name_takes_the_arguments_that_it_took():
    current = dict(pinned.public_objects())
    assert set(recorded("signatures")) - set(current) == set()
    for name, released in recorded("signatures").items():
        if released is None:
            continue
        now = pinned.parameters(current[name])
        by_name = {parameter[0]: parameter for parameter in now}
        for position, (parameter, kind, default) in enumerate(released):
            if kind.startswith("VAR"):
                assert kind in [x[1] for x in now], name
                continue
            assert parameter in by_name, (name, parameter)
            if kind != "KEYWORD_ONLY":
                assert now[position][:2] == [parameter, kind], name
            if default is not None:
                allowed = (default, NEW_DEFAULTS.get((parameter, default), default))
                assert by_name[parameter][2] in allowed, (name, parameter)
        added = [x for x in now if x[0] not in [old[0] for old in released]]
        assert [x for x in added if x[2] is None and not x[1].startswith("VAR")] == [], name


def test_every_flag_takes_the_values_that_it_took():
    current = pinned.flags()
    released = recorded("flags")
    for flag, then in released.items():
        now = current[flag]
        assert now["nargs"] == then["nargs"], flag
        if now["choices"] is not None:
            assert set(then["choices"]) <= set(now["choices"]), flag
    required = {flag for flag, now in current.items() if now["required"]}
    assert required <= {flag for flag, then in released.items() if then["required"]}


@pytest.mark.parametrize(("pair", "name"), list(zip(pinned.PAIRS, recorded("terms"), strict=True)))
def test_terms_and_scores_stay(pair, name):
    then = recorded("terms")[name]
    now = pinned.terms(pair)
    # In these patterns only the two ends of the D-vine are censored, and nothing is integrated.
    closed = np.arange(16) & 0b0110 == 0b0110
    assert_allclose(now["terms"][closed], np.array(then["terms"])[closed], rtol=0, atol=1e-11)
    assert_allclose(now["scores"][closed], np.array(then["scores"])[closed], rtol=1e-7, atol=1e-8)
    # Both releases promise an integral within 1e-6.
    assert_allclose(now["terms"], then["terms"], rtol=0, atol=2e-6)
    assert_allclose(now["scores"], then["scores"], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("name", pinned.FITS)
def test_fits_stay(name):
    then = recorded("fits")[name]
    now = pinned.fitted(name)
    assert_allclose(now["u"], then["u"], rtol=1e-7)
    assert now["loglik"] == pytest.approx(then["loglik"], abs=150 * 2e-6)
    assert_allclose(now["params"], then["params"], rtol=1e-3)
    assert_allclose(now["standard_errors"], then["standard_errors"], rtol=2e-3)
    assert_allclose(now["survival"], then["survival"], rtol=1e-3)


def interrupted(name, folder):
    """Copy a checkpoint as it was before its last two tasks, and give its first file."""
    copy = shutil.copytree if name == "select" else shutil.copy
    copy(pinned.FOLDER / name, folder / name)
    file = folder / name / "step-01" if name == "select" else folder / name
    file.write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:-2]))
    return file


def run(name, data, folder):
    with warnings.catch_warnings(action="ignore"):  # so few replications draw warnings
        return pinned.RUNS[name](data, checkpoint=folder / name, threads=1)


@pytest.mark.parametrize("name", pinned.RUNS)
def test_a_released_checkpoint_resumes(name, tmp_path):
    file = interrupted(name, tmp_path)
    before = file.read_bytes()
    assert_allclose(run(name, pinned.data(), tmp_path), recorded("runs")[name], rtol=2e-3)
    assert file.read_bytes().startswith(before)
    assert file.read_bytes().count(b"\n") == before.count(b"\n") + 2


@pytest.mark.parametrize("name", pinned.RUNS)
def test_a_released_checkpoint_of_other_data_is_refused(name, tmp_path):
    file = interrupted(name, tmp_path)
    before = file.read_bytes()
    data = pinned.data()
    fewer = vc.ClusteredData(data.time[1:], data.event[1:], members=data.members)
    with pytest.raises(vc.DataError, match="different run"):
        run(name, fewer, tmp_path)
    assert file.read_bytes() == before
