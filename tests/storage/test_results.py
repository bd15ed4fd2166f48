import copy
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import vinecens as vc
from storage import samples
from vinecens._storage import archive, codec, schemas

HERE = Path(__file__).parent
KEPT = sorted(HERE.glob("version-*/*.vinecens"))
NAMES = [path.stem for path in KEPT if path.parent.name == f"version-{archive.VERSION}"]


@pytest.fixture(scope="module")
def results():
    return samples.results()


def manifest(path):
    with zipfile.ZipFile(path) as entries:
        return json.loads(entries.read("manifest.json"))


def layouts(paths):
    objects = (entry for path in paths for entry in manifest(path)["objects"].values())
    return {entry["kind"]: sorted(entry["state"]) for entry in objects}


@pytest.mark.parametrize("path", KEPT, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_kept_sample_gives_the_answers_it_gave_when_saved(path):
    expected = json.loads(path.with_name("answers.json").read_text())[path.stem]
    result = vc.load(path)
    # Standard errors are computed anew, by differences of integrals that are good to 1e-6.
    np.testing.assert_allclose(samples.answers(result), expected, rtol=1e-3, atol=1e-8)
    assert str(result)


def test_every_version_and_kind_has_a_sample():
    assert {manifest(path)["version"] for path in KEPT} == set(range(1, archive.VERSION + 1))
    latest = layouts(path for path in KEPT if path.parent.name == f"version-{archive.VERSION}")
    # A user's own margin counts in a checkpoint's identity, but cannot be saved.
    kinds = set(schemas.SCHEMAS) - {"test box", "user-margin"}
    assert latest == {kind: sorted(schemas.fields(kind)) for kind in kinds}


def test_every_schema_has_a_class():
    assert set(codec._CLASSES) == set(schemas.SCHEMAS)


@pytest.mark.parametrize("name", NAMES)
def test_a_loaded_or_copied_result_answers_exactly_as_the_original(name, results, tmp_path):
    original = results[name]
    original.save(tmp_path / "result")
    loaded = vc.load(tmp_path / "result")
    for other in (loaded, pickle.loads(pickle.dumps(original)), copy.deepcopy(original)):
        assert type(other) is type(original)
        assert samples.answers(other) == samples.answers(original)
        assert str(other) == str(original)
    assert archive.dumps(loaded) == (tmp_path / "result").read_bytes()


@pytest.mark.parametrize("kind", [None, "cluster"])
@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("fit")])
def test_a_loaded_fit_bootstraps_exactly_as_the_original(name, kind, results):
    fit = results[name]
    first, second = (
        each.bootstrap(2, kind=kind, rng=1).params.tolist()
        for each in (fit, archive.loads(archive.dumps(fit)))
    )
    assert first == second


def test_a_fresh_process_knows_every_kind():
    script = "import vinecens; print(*vinecens._storage.codec._CLASSES)"
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert set(out.split()) >= set(schemas.SCHEMAS) - {"test box"}


def test_only_fits_and_rankings_contain_the_data():
    holders = {path.stem.partition("-")[0] for path in KEPT if "data" in layouts([path])}
    assert holders == {"fit", "ranking"}


def test_a_formula_in_a_saved_fit_cannot_run_code(tmp_path):
    marker = tmp_path / "ran"
    with (
        zipfile.ZipFile(HERE / "version-1" / "fit-parametric.vinecens") as source,
        zipfile.ZipFile(tmp_path / "edited", "w") as target,
    ):
        formula = f"I(age + open('{marker.as_posix()}', 'w').write('x'))".encode()
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"log(age)", formula))
    with pytest.raises((vc.DataError, vc.ModelError), match="not supported"):
        samples.answers(vc.load(tmp_path / "edited"))
    assert not marker.exists()


def test_labels_stay_text_in_every_notebook_view():
    evil = "<script>x</script>"
    data = vc.ClusteredData(
        -np.log(vc.Vine.dvine([0, 1], vc.PairCopula("frank", 4)).simulate(40, rng=1)),
        np.ones((40, 2)),
        members=[evil, "b"],
        covariates={"arm": [evil, "!"] * 20},
    )
    ranking = vc.compare(data, [vc.Vine.dvine([0, 1], "frank")], margins=vc.margins.Weibull("arm"))
    fit = ranking.best
    scenario = vc.Scenario(fit.vine, [samples.stats.expon()] * 2, n=30)
    study = vc.run_study({evil: scenario}, 2, margins=["known"], rng=1)
    for result in (data, ranking, fit, fit.bootstrap(2, rng=1), study):
        page = result._repr_html_()
        assert "<script" not in page
        assert "&lt;script&gt;" in page
