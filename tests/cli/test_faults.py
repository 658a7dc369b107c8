import errno
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from adsmr_sklearn._cli.commands import gwas_command as gwas
from adsmr_sklearn._cli.flags import make_parser
from adsmr_sklearn._cli.outputs import screening as outputs

ROWS = "".join(f"f{i} 00{i} {i / 7}\n" for i in range(30))


@pytest.mark.parametrize(
    ("pheno", "flags", "message"),
    [
        (
            ROWS + "f3 003 1\n",
            [],
            "pheno.txt, line 31: duplicate sample ID 'f3 003', first seen on line 4",
        ),
        (ROWS.replace(" 00", " "), [], "no sample in common"),
        (ROWS + "f40 0040\n", [], "pheno.txt, line 31: 2 cells, where 3"),
        (ROWS + "f40 0040 1.2.x\n", [], "line 31, column 'PHENO1': '1.2.x' is not a number"),
        (ROWS + "f40 0040 inf\n", [], "line 31, column 'PHENO1': infinite"),
        (
            "IID Y C\n000 1 NA\n001 2 NA\n",
            ["--pheno-name", "Y", "--covar-name", "C"],
            "'C' has no values",
        ),
        ("", [], "pheno.txt is empty"),
        ("FID IID Y\n", [], "no rows"),
        ("IID A B\n000 1 2\n", [], "--pheno-name"),
        ("IID Y\n000 1\n001 1\n", [], "only one value"),
        ("FID IID BMI\n" + ROWS, ["--pheno-name", "BMX"], "Did you mean 'BMI'"),
        (ROWS, ["--covar", "absent"], "absent: No such file"),
        (ROWS, ["--bfile", "absent"], "There is no file absent.bed"),
        (ROWS, ["--extract", "pheno.txt"], "names none of the variants"),
        (ROWS, ["--permutations", 10**9], "limit of 100,000"),
        (ROWS, ["--beta", 0.1], "takes no beta"),
        (ROWS, ["--maf", 2], "--maf"),
        (ROWS, ["--encoding", "nope"], "--encoding"),
        (ROWS, ["--pcs", 40], "No degrees of freedom"),
        (ROWS, ["--1"], "--1 needs"),
    ],
)
def test_mistakes_give_one_message(gwas_with, pheno, flags, message):
    assert message in gwas_with(pheno, *flags, fails=True)
    assert not list(Path().glob("out*"))


def test_the_destination_is_checked_first(gwas_with, monkeypatch):
    monkeypatch.setattr(gwas, "run", None)
    Path("taken.html").mkdir()
    Path("link.tsv").symlink_to("pheno.txt")
    for out, message in [
        ("absent/x", "does not exist"),
        ("./", "not a folder"),
        ("taken", "not a regular file"),
        ("link", "overwrite the input"),
    ]:
        assert message in gwas_with(ROWS, "--out", out, fails=True)


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_earlier_outputs_whole(gwas_with, monkeypatch, fault):
    def fail(analysis, seed, file):
        file.write("half")
        raise fault

    gwas_with(ROWS)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(outputs, "write_report", fail)
    gwas_with(ROWS, "--min-features", 50, fails=True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
def test_an_unreachable_scheduler(gwas_with, monkeypatch):
    monkeypatch.setattr("adsmr_sklearn._cli.inputs.scheduler.TIMEOUT", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "Cannot reach a Dask scheduler" in gwas_with(
            ROWS, "--scheduler", address, fails=True
        )


def test_a_missing_extra_is_named(gwas_with, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "adsmr_sklearn[plot]" in gwas_with(ROWS, fails=True)
    monkeypatch.setitem(sys.modules, "distributed", None)
    message = gwas_with(ROWS, "--scheduler", "tcp://127.0.0.1:1", fails=True)
    assert "adsmr_sklearn[dask,plot]" in message


@pytest.mark.slow
def test_a_real_process_prints_no_traceback(cohort):
    Path(f"{cohort[0]}.bed").write_bytes(b"\x6c\x1b\x01\x00")
    command = [
        sys.executable,
        "-m",
        "adsmr_sklearn",
        "gwas",
        "--bfile",
        cohort[0],
        "--out",
        cohort[0],
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "size of 4 bytes" in done.stderr


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
@pytest.mark.slow
def test_a_terminated_process_leaves_no_drafts(cohort, tmp_path, name):
    script = (
        "import signal; from adsmr_sklearn._cli import main;"
        "from adsmr_sklearn._cli.outputs import screening as outputs;"
        f"signal.signal(signal.{name}, signal.SIG_DFL);"
        f"outputs.write_report = lambda *a: signal.raise_signal(signal.{name}); main.entry()"
    )
    (tmp_path / "pheno").write_text(ROWS)
    before, flags = set(tmp_path.iterdir()), ["gwas", "--bfile", cohort[0], "--pheno", "pheno"]
    done = subprocess.run([sys.executable, "-c", script, *flags], cwd=tmp_path, capture_output=True)
    assert done.returncode == 130
    assert set(tmp_path.iterdir()) == before


def test_an_interrupt_during_the_imports_gives_no_traceback():
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'numpy' "
        "and signal.raise_signal(signal.SIGINT));"
        "from adsmr_sklearn._cli.main import entry; entry()"
    )
    done = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "adsmr: interrupted.\n")


@pytest.mark.parametrize("command", ["gwas", "table", "sumstats", "score", "demo"])
def test_help_has_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit):
        make_parser().parse_args([command, "--help"])
    example = capsys.readouterr().out.split("example:")[1].split()
    assert make_parser().parse_args(example[1:]).command == command


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "adsmr_sklearn", "--help"]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stderr.splitlines()
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in lines}
    assert "argparse" in loaded
    assert not loaded & {"scipy", "pandas", "sklearn", "matplotlib", "numba"}
