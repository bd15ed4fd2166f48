import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import vinecens as vc
from vinecens._cli.parser import build_parser

PROGRAM = [sys.executable, "-m", "vinecens"]


@pytest.mark.parametrize("command", ["", "demo", "fit", "select", "study"])
def test_help_has_examples_that_parse(command, run):
    status, out, _ = run(command, "--help")
    assert status == 0
    examples = out.partition("examples:\n")[2].replace("\\\n", "").splitlines()
    assert len(examples) >= 2
    for example in examples:
        program, *words = shlex.split(example)
        assert program == "vinecens"
        assert "--help" in words or build_parser().parse_args(words).command == words[0]


def test_no_command_shows_the_help(run):
    status, out, err = run()
    assert (status, out) == (2, "")
    assert "examples:" in err


def test_the_version_shows_the_simd_level_in_use():
    environment = os.environ | {"VINECENS_SIMD": "portable"}
    out = subprocess.check_output([*PROGRAM, "--version"], env=environment, text=True)
    assert out == f"vinecens {vc.__version__} (SIMD level: portable)\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--time day", r"no column 'day'.*'id', 'part', 'days'"),
        ("--cluster part --member id", r"120 members.*--cluster and --member swapped"),
        ("--event age", r"row 2, column 'age'.*Pass --event-value with"),
        ("--encoding klingon", r'--encoding "cp1252"'),
        ("--order a,b,x", r"'x'.*a.*b.*c"),
        ("--order a,b", r"3 members a, b, c"),
        ("--order a,b,b", r"'b'"),
        ("--family franc", r"'franc'.*frank"),
        ("--family frank,frank,frank,frank", r"4 families.*2 trees and 3 edges"),
        ("--family frank/frank/frank --order a,b,c", r"3 trees.*at most 2"),
        ("--family frank/joe,joe --order a,b,c", r"2 families for tree 2"),
        ("--family clayton,frank/frank", r"needs --order"),
        ("--fixed a,b:theta=1", r"needs --order"),
        ("--fixed nu=4", r"nu"),
        ("--fixed theta", r"NAME=NUMBER"),
        ("--margins gamma", r"'gamma'.*weibull"),
        ("--margins=", r"empty"),
        ("--margins a=km,a=weibull", r"each member once"),
        ("--margins km,km", r"2"),
        ("--margins ecdf", r"censor"),
        ("--formula age", r"need a regression"),
        ("--margins weibull --formula weight", r"no column 'weight'"),
        ("--margins weibull --strata side", r"apply to Kaplan-Meier"),
        ("--rtol -1", r"rtol"),
        ("--threads 0", r"--threads.*whole number from 1"),
        ("--bootstrap many", r"--bootstrap.*whole number"),
        ("--checkpoint kept", r"Add --bootstrap"),
        ("--colour red", r"--colour"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(options, message, refusal, file, herd):
    assert re.search(message, refusal("fit", file, options))


@pytest.mark.parametrize(
    ("rows", "message", "remedy"),
    [
        ("1,a,5,1\n1,b,7,2", "--event-value 2", "--event-value 2"),
        ('1,a,"1,234",1\n1,b,7,1', '--decimal ","', "--decimal ,"),
        ("1,a,5,1\n1,B,7,1", '--similar-members "merge"', "--similar-members merge"),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(rows, message, remedy, run, refusal, file):
    more = "".join(
        f"\n{i},a,{i},{e}\n{i},b,{i + i % 3},{e}" for i in range(2, 20) for e in rows[-1]
    )
    Path("herd.csv").write_text(f"id,part,days,status\n{rows}{more}")
    assert message in refusal("fit", file)
    assert run("fit", file, remedy).status == 0


@pytest.mark.parametrize(
    "command", ["fit nothing.csv --cluster c --time t --event e", "study nothing"]
)
def test_a_missing_file_is_named(command, refusal):
    assert re.search("nothing.*No such file", refusal(command))


def test_a_missing_extra_names_the_command_that_installs_it(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert re.search(r"pip install.*\[plot\]", refusal("demo --plot figures"))


def test_ctrl_c_ends_without_a_traceback(run, file, herd, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(vc.Fit, "bootstrap", interrupt)
    outcome = run("fit", file, "--order a,b,c --bootstrap 9 --checkpoint kept")
    assert outcome == (130, "", "vinecens: interrupted; the same command resumes from kept\n")


def test_labels_outlast_an_ascii_locale(file, simulate, tmp_path):
    simulate(vc.Vine.dvine(["é", "字"], vc.PairCopula("frank", 5)))
    done = subprocess.run(
        [*PROGRAM, "fit", "-", *file.split()[1:], "--order", "字,é"],
        input=(tmp_path / "herd.csv").read_bytes(),
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u5b57,\xe9" in done.stdout


def test_a_closed_pipe_ends_quietly_and_costs_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        command = [*PROGRAM, "demo", "--output", "demo.json"]
        done = subprocess.run(command, cwd=tmp_path, stdout=closed, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"vinecens: wrote demo.json\n")
