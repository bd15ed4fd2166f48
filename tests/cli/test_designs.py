"""Each option gives what the library's call gives."""

import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import vinecens as vc
from scipy import stats
from vinecens import margins
from vinecens._cli import output

VINE = vc.Vine.dvine(["a", "b", "c"], "frank")
TIMES = "--time right --event event"


@pytest.fixture
def write(tmp_path):
    """Write a scenario's sample to data.csv, and give the sample."""

    def to_file(model=VINE.with_params([4, 4, 1]), **options):  # noqa: B008
        options |= {"n": 80, "censoring": 2.5, "covariates": {"x": stats.uniform()}}
        data = vc.Scenario(model, stats.expon(), **options).simulate(rng=1)
        i, j = np.nonzero(~np.isnan(data.time))
        columns = {"left": data.left, "right": data.time, "event": data.event * 1}
        columns |= {"x": data.covariates["x"]} | (
            {"entry": data.entry} if "entry" in options else {}
        )
        frame = {"id": i, "part": np.array(data.members)[j]} | {
            k: x[i, j] for k, x in columns.items()
        }
        pd.DataFrame(frame).to_csv(tmp_path / "data.csv", index=False)
        return data

    return to_file


@pytest.mark.parametrize(
    ("design", "flags", "options"),
    [
        ({"visits": 0.4}, "--left left --right right --event event", {}),
        ({}, f"{TIMES} --ties range", {"ties": "range"}),
        ({}, f"{TIMES} --dependence x", {"dependence": "x"}),
        ({}, f"{TIMES} --dependence a,b=x", {"dependence": {"a,b": "x"}}),
        ({"gaps": True}, f"{TIMES} --gaps", {}),
        (
            {"entry": stats.uniform(0, 0.3)},
            f"{TIMES} --entry entry --method joint --margins gompertz",
            {"method": "joint", "margins": "gompertz"},
        ),
        (
            {},
            f"{TIMES} --margins spline --knots 3 --pooled --formula x",
            {"margins": margins.Spline("x", knots=3, pooled=True)},
        ),
        (
            {},
            f"{TIMES} --margins beran --formula x --bandwidth 0.6",
            {"margins": margins.Beran("x", bandwidth=0.6)},
        ),
        (
            {},
            f"{TIMES} --margins cox --covariates x --pooled --cox-ties efron",
            {"margins": margins.Cox("x", pooled=True, ties="efron")},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::vinecens.DataWarning")
def test_a_design_or_a_margin(design, flags, options, write, run):
    expected = vc.fit(write(**design), VINE, **options)
    outcome = run("fit data.csv --cluster id --member part --order a,b,c --json", flags)
    assert outcome.json["params"] == pytest.approx(expected.params, rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("--structure onefactor --family gaussian --plot figures", vc.OneFactor("gaussian")),
        ("--groups a,b/c --family gumbel", vc.Nested("gumbel", [["a", "b"], "c"])),
        ("--keep-members a,c", vc.Vine.dvine(["a", "c"], "frank")),
    ],
)
def test_another_model(flags, model, write, run):
    data = write().subset(members=list(model.members or "abc"))
    outcome = run("fit data.csv --cluster id --member part --json", TIMES, flags)
    assert outcome.json["params"] == pytest.approx(vc.fit(data, model).params, rel=1e-6)
    assert "warning" not in outcome.err


def test_large_unlabelled_clusters_get_exchangeable_models_and_pooled_margins(write, run):
    data = write(vc.Exchangeable("clayton", 1), size=[40, 2, 3, 4] * 20)
    expected = vc.fit(data, vc.Exchangeable("clayton"), margins=margins.Weibull("x", pooled=True))
    file = f"data.csv --cluster id {TIMES} --margins weibull --formula x --json"
    assert run("fit", file, "--family clayton").json["loglik"] == pytest.approx(expected.loglik)
    assert run("select", file, "--families clayton,gumbel").json["loglik"] == pytest.approx(
        expected.loglik
    )


def test_further_tables(write, run):
    data = write()
    file = f"data.csv --cluster id --member part {TIMES} --json"
    found = pd.DataFrame(run("concordance", file, "-o pairs.md -o pairs.csv").json["concordance"])
    assert found["tau"].tolist() == pytest.approx(vc.concordance(data)["tau"])
    fit = vc.fit(data, VINE, dependence="x")
    found = run("fit", file, "--order a,b,c --dependence x --at x=0.2 --until 1 --plot out").json
    assert pd.DataFrame(found["tau_at"])["tau"].tolist() == pytest.approx(
        fit.model_at({"x": 0.2}).taus
    )
    assert Path("out/tau_x.png").exists()
    expected = fit.implied_taus(until=1, covariates={"x": 0.2})
    np.testing.assert_allclose(
        pd.DataFrame(found["implied_taus"]).select_dtypes(float), expected.select_dtypes(float)
    )


def test_a_bootstrap_can_repeat_the_choice(run, file, herd):
    ranking = vc.select(herd, families=["clayton", "frank"], truncation=1)
    flags = "--families clayton,frank --truncation 1 --bootstrap 3 --bootstrap-kind selection"
    found = run("select", file, flags, "--seed 1 --json -o ranking.md -o ranking.csv").json
    np.testing.assert_allclose(found["bootstrap"]["confint"], ranking.bootstrap(3, rng=1).confint())
    assert found["independence"] == ranking.independence


def test_every_table_has_the_margins_coefficients(run, file, herd):
    fit = vc.fit(herd, VINE, margins=margins.Weibull("age", shared=True))
    coefficients = fit.margins.summary()["estimate"]
    outputs = [f"-o fit.{x}" for x in ("csv", "xlsx", "html", "tex", "md")]
    model = "--margins weibull --formula age --shared"
    assert run("fit", file, "--order a,b,c", model, *outputs).status == 0
    for table in (pd.read_csv("fit.csv"), pd.read_excel("fit.xlsx")):
        assert table["estimate"].tolist() == pytest.approx([*fit.params, *coefficients])
    for name in ("fit.tex", "fit.md"):
        text = Path(name).read_text()
        assert all(f"{x:.3f}" in text for x in fit.table()["estimate"])
        assert all(f"{x:.3f}" in text for x in coefficients if x > 0.01)
    assert r"a,c\textbar{}b" in Path("fit.tex").read_text()
    assert r"a,c\|b" in Path("fit.md").read_text()
    assert (
        run("select", file, "--families frank", model, "-o ranking.csv -o ranking.tex").status == 0
    )
    assert "age" in pd.read_csv("ranking.best.csv")["parameter"].tolist()


def test_figures_come_as_vectors(run, file, simulate):
    simulate(vc.Vine.dvine(["a", "b"], vc.PairCopula("frank", 5)), n=30)
    assert run("fit", file, "--plot out --plot-format pdf,svg").status == 0
    assert Path("out/trees.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/pairs.svg").read_text()


@pytest.mark.parametrize("name", ["x.pdf", "x.DOCX", "x.rds", "x.csv.gz"])
def test_an_ending_of_another_format_never_gets_the_data(name, refusal, file, herd):
    assert "does not write" in refusal("fit", file, "--output", name)
    assert not Path(name).exists()


def test_a_folder_that_takes_no_file_is_found_before_the_work(refusal, file, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("old.csv").touch()
    monkeypatch.setattr(output.tempfile, "TemporaryFile", full)
    assert "old.csv: you cannot write" in refusal("fit", file, "--output old.csv")


def test_an_output_that_fails_does_not_cost_the_others(run, file, herd, monkeypatch):
    write = output.atomic_write

    def full(path):
        if path.suffix == ".csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path)

    monkeypatch.setattr(output, "atomic_write", full)
    outcome = run("fit", file, "--order a,b,c -o first.csv -o second.json")
    assert outcome.status == 2
    assert "first.csv was not written: No space" in outcome.err
    assert Path("second.json").exists()


def test_a_study_whose_fits_all_fail_has_a_failing_status(run):
    Path("study.toml").write_text("""
replications = 2
margins = ["weibull"]
[defaults]
n = 5
order = ["a", "b"]
trees = [{ family = "frank", tau = 0.3 }]
event_times = { distribution = "exponential" }
censoring = 1e-9
""")
    outcome = run("study study.toml --intervals -o table.md")
    assert outcome.status == 1
    assert "every fit of the study failed" in outcome.err
    assert "tau_coverage" in Path("table.md").read_text()
