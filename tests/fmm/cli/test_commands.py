import io
import json
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sdalib.cli import main
from sdalib_fmm import read_particles

COMMAND = [sys.executable, "-m", "sdalib", "fmm"]
COULOMB_CONSTANT = 1 / (4 * np.pi * 8.8541878188e-12)


@pytest.fixture
def fmm(capsys, tmp_path, monkeypatch):
    """Runs `sdalib fmm` in a folder with `pair.csv`, checks its status, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    Path("pair.csv").write_text("x (mm),y (mm),z (mm),q (nC)\n0,0,0,1\n1,2,2,-2\n")

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["fmm", *map(str, arguments)])
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return printed

    return run


def table(source):
    return np.genfromtxt(source, delimiter=",", names=True)


def direct_sum(positions, charges, rows):
    x, y, z = positions.T.copy()
    distances = (np.sqrt((x - x[row]) ** 2 + (y - y[row]) ** 2 + (z - z[row]) ** 2) for row in rows)
    return np.array([charges @ (1 / np.where(r > 0, r, np.inf)) for r in distances])


def relative_error(values, exact):
    return np.linalg.norm(values - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("name", ["fas2.pqr", "achbp.pqr", "generator.part", "fort.50", "astra_particles.h5"])
def test_reference_files_solve_within_the_tolerance(fmm, public_data, name):
    path, total = public_data / "particles" / name, -1e-9 if name == "fort.50" else None
    particles = read_particles(path, total_charge=total)
    exact = direct_sum(particles.positions, particles.charges, range(len(particles)))
    options = ["--tol", "1e-6", "-o", "result.csv", *(["--total-charge", total] if total else [])]
    for tree in [], ["--leaf-size", 16]:  # Left to itself, the solver sums small problems directly.
        fmm("solve", path, *options, *tree)
        assert relative_error(table("result.csv")["potential"], exact) <= 1e-6


def test_two_charges_in_closed_form(fmm):
    printed = fmm("solve", "pair.csv", "--field", "--hessian")
    second = table(io.StringIO(printed.out))[1]
    assert_allclose([second[name] for name in ("x", "y", "z", "potential")], [1, 2, 2, 1 / 3], rtol=1e-6)
    assert_allclose([second[f"field_{axis}"] for axis in "xyz"], np.array([1, 2, 2]) / 27, rtol=1e-6)
    hessian = [second[f"hessian_{axes}"] for axes in ("xx", "xy", "xz", "yy", "yz", "zz")]
    assert_allclose(hessian, np.array([-6, 6, 6, 3, 12, 3]) / 243, rtol=1e-6)
    assert "2 from pair.csv" in printed.err and "nC/mm" in printed.err


def test_si_units_in_an_npz_file(fmm):
    assert "V/m" in fmm("solve", "pair.csv", "--units", "si", "--field", "-o", "result.npz").out
    with np.load("result.npz") as result:
        assert_allclose(result["positions"][1], [1e-3, 2e-3, 2e-3])
        assert_allclose(result["potential"], COULOMB_CONSTANT * np.array([-2e-9, 1e-9]) / 3e-3, rtol=1e-6)
        assert_allclose(result["field"][1], COULOMB_CONSTANT * 1e-9 * result["positions"][1] / 27e-9, rtol=1e-6)
        assert_allclose(result["energy"], COULOMB_CONSTANT * -2e-18 / 3e-3, rtol=1e-6)
        assert (result["potential_unit"], result["length_unit"]) == ("V", "m")


@pytest.mark.parametrize("targets", ["2 4 4\n", "z (m);y (m);x (m)\n0,004;0,004;0,002\n"])
@pytest.mark.parametrize("units, factor", [("plain", 1), ("si", COULOMB_CONSTANT * 1e-6)])
def test_targets_are_brought_to_the_particles_unit(fmm, targets, units, factor):
    Path("targets.txt").write_text(targets)
    report = json.loads(fmm("solve", "pair.csv", "--targets", "targets.txt", "--units", units, "--json").out)
    assert_allclose(report["potential"], [factor * (1 / 6 - 2 / 3)], rtol=1e-6)
    assert (report["particles"], report["targets"], report["energy"]) == (2, 1, None)


def test_a_kernel_with_a_parameter(fmm):
    report = json.loads(fmm("solve", "pair.csv", "--kernel", "1/sqrt(r^2 + eps^2)", "--set", "eps=8/2", "--json").out)
    assert_allclose(report["potential"], [-2 / 5, 1 / 5], rtol=1e-6)
    assert "potential" not in report["units"]


def test_order_threads_and_timings(fmm):
    fmm("sample", 20_000, "-d", "plummer", "--charges", "mixed", "-o", "stars.npy")
    options = ["stars.npy", "--order", 4, "--leaf-size", 64, "--threads", 1]
    report = json.loads(fmm("solve", *options, "--json", "-o", "result.npz").out)
    assert report["order"] == 4 and "potential" not in report
    stars, rows = np.load("stars.npy"), np.arange(0, 20_000, 100)
    with np.load("result.npz") as result:
        assert 1e-9 < relative_error(result["potential"][rows], direct_sum(stars[:, :3], stars[:, 3], rows)) < 1e-2
        summary = fmm("solve", *options, "--timings", "-o", "result.csv").out
        assert_array_equal(table("result.csv")["potential"], result["potential"])
    assert all(phase in summary and report["timings"][phase] > 0 for phase in ("tree", "self-check"))


def test_a_terminal_gets_the_first_rows_only(fmm, monkeypatch):
    fmm("sample", 50, "-o", "cloud.csv")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = fmm("solve", "cloud.csv").out
    assert "40 more rows" in shown and "50 from cloud.csv" in shown and len(shown.splitlines()) < 25


def test_a_header_alone_gives_a_header_alone(fmm):
    Path("none.csv").write_text("x,y,z,q\n")
    assert fmm("solve", "none.csv").out == "x,y,z,potential\n"


def test_plot(fmm):
    fmm("solve", "pair.csv", "--plot", "pair.svg", "-o", "result.csv")
    assert "potential (nC/mm)" in Path("pair.svg").read_text()


def test_a_sample_is_the_same_in_every_format(fmm):
    for name in "a.csv", "a.npy", "a.npz":
        fmm("sample", 100, "--charges", "mixed", "--seed", 5, "-o", name)
    first, *others = map(read_particles, ["a.csv", "a.npy", "a.npz"])
    assert first.charges.min() < 0 < first.charges.max()
    for other in others:
        assert_array_equal(other.positions, first.positions)
        assert_array_equal(other.charges, first.charges)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("solve absent.csv", "cannot read absent.csv"),
        ("solve points.txt", "--total-charge"),
        ("solve points.txt --total-charge 1 --units si", "--length-unit"),
        ("solve pair.csv --targets points.txt --targets-format pqr", "no ATOM"),
        ("solve pair.csv --tol 7", "tol"),
        ("solve pair.csv --kernel exp(r", "exp(r"),
        ("solve pair.csv --kernel r --units si", "Coulomb"),
        ("solve pair.csv --set a=1", "--kernel"),
        ("solve pair.csv --kernel a*r --set a", "NAME=VALUE"),
        ("solve pair.csv --kernel a*r --set a=b", "not a finite real number"),
        ("solve pair.csv --plot absent/a.png", "cannot write absent/a.png"),
        ("solve pair.csv --plot a.txt", ".png"),
        ("solve pair.csv -o a.xlsx", ".csv or .npz"),
        ("solve pair.csv -o ./pair.csv", "is an input"),
        ("solve - --targets -", "standard input"),
        ("solve pair.csv --periodic", "states no box"),
        ("solve pair.csv --periodic 1,2", "one edge or three"),
        ("solve pair.csv --softening", "no column softening"),
        ("solve pair.csv --softening -1", "one length"),
        ("solve pair.csv --gravity", "needs masses"),
        ("solve pair.csv --bunch", "no momenta"),
        ("solve pair.csv --gamma 2 --periodic 1", "--periodic is not supported"),
        ("solve pair.csv --bins 2", "--bunch"),
        ("sample 10 --seed -1", "negative"),
        ("sample 1000000000000", "limit"),
    ],
)
def test_a_failed_run_says_why_and_leaves_the_old_output(fmm, arguments, cause):
    Path("points.txt").write_text("0 0 0\n1 1 1\n")
    Path("old.csv").write_text("old")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    command, *rest = arguments.split()
    printed = fmm(command, "-o", "old.csv", *rest, status=1)
    assert printed.err.startswith("error: ") and cause in printed.err and not printed.out
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_sample_piped_into_solve():
    sample = subprocess.run([*COMMAND, "sample", "300"], capture_output=True, check=True).stdout
    solved = subprocess.run([*COMMAND, "solve", "-"], input=sample, capture_output=True, check=True).stdout
    rows = np.loadtxt(io.BytesIO(sample), delimiter=",", skiprows=1)
    assert (
        relative_error(table(io.BytesIO(solved))["potential"], direct_sum(rows[:, :3], rows[:, 3], range(300))) < 1e-6
    )


def test_a_reader_that_stops_early_causes_no_message():
    with subprocess.Popen([*COMMAND, "sample", "100000"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"x,y,z,q\n"
        process.stdout.close()
        assert process.stderr.read() == b""


def test_help_has_examples_and_needs_no_numpy(fmm):
    for command in "solve", "sample":
        assert f"  sdalib fmm {command} " in fmm(command, "--help").out.partition("Example")[2]
    subprocess.run([sys.executable, "-c", "import sys, sdalib_fmm.cli; assert 'numpy' not in sys.modules"], check=True)


def test_a_false_size_is_refused_under_a_memory_cap(tmp_path):
    with open(tmp_path / "huge.npy", "wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (4 * 10**8, 4)})
    done = subprocess.run(
        [*COMMAND, "solve", tmp_path / "huge.npy"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)),
        capture_output=True,
        text=True,
        timeout=30,
    )
    assert done.returncode == 1 and "cut short" in done.stderr


def processor_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


@pytest.mark.skipif(sys.platform != "linux", reason="reads the processor time from /proc")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_long_solve(fmm, threads):
    # Leaves this large make the near field take most of a minute. The small run compiles the code beforehand.
    options = ["--order", "2", "--hessian", "--threads", str(threads), "-o", "old.csv"]
    for count in 5000, 1_000_000:
        fmm("sample", count, "-o", f"{count}.npy")
    fmm("solve", "5000.npy", *options)
    before = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
    command = [*COMMAND, "solve", "1000000.npy", "--leaf-size", "5000", *options]
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        try:
            while process.poll() is None and processor_seconds(process) < 2.5:
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=5) == 130
        finally:
            process.kill()
    assert {path: path.stat().st_mtime_ns for path in Path().iterdir()} == before


SALT = """8
Lattice="2 0 0 0 2 0 0 0 2" Properties=species:S:1:pos:R:3:charge:R:1
""" + "".join(f"X {i & 1} {i >> 1 & 1} {i >> 2} {(-1) ** i.bit_count()}\n" for i in range(8))


@pytest.mark.parametrize("arguments", ["salt.xyz --periodic", "--periodic salt.xyz", "salt.xyz --periodic 2,2,2"])
def test_a_periodic_box(fmm, arguments):
    Path("salt.xyz").write_text(SALT)
    report = json.loads(fmm("solve", *arguments.split(), "--units", "si", "--json").out)
    assert report["potential"][0] == pytest.approx(-1.747564594633 * COULOMB_CONSTANT * 1.602176634e-9)
    assert report["periodic"] == pytest.approx([2e-10] * 3) and "has a box" in fmm("solve", "salt.xyz").err


def test_gravity_and_softening(fmm):
    Path("stars.csv").write_text("x (AU),y (AU),z (AU),mass (Msun),h\n0,0,0,1,0.5\n1,0,0,3e-6,0.1\n0,0,0,0,0.1\n")
    plain, negative, si = (
        json.loads(fmm("solve", "stars.csv", "--field", "--json", *options.split()).out)
        for options in ("--softening 0.7", "--gravity --softening", "--units si")
    )
    assert_allclose([plain["potential"][2], negative["potential"][2]], [4 + 3e-6, -5.6 - 3e-6])
    assert_allclose([si["field"][1][0], si["potential"][1]], [-5.9301e-3, -(29_784.7**2)], rtol=1e-5)
    assert (si["units"]["field"], plain["units"]["potential"]) == ("m/s^2", "Msun/AU")


def test_a_bunch(fmm):
    Path("bunch.txt").write_text("x y z GBx GBy GBz t q nmacro\n0 0 5 0 0 0.75 0 1e-19 1e10\n2 0 5 0 0 0.75 0 0 1\n")
    printed = fmm("solve", "bunch.txt", "--bunch")
    second, across = table(io.StringIO(printed.out))[1], 1.25 * COULOMB_CONSTANT * 1e-9 / 4
    assert_allclose([second["electric_x"], second["magnetic_y"]], [across, 0.6 * across / 299_792_458])
    assert "gamma 1.25" in printed.err and "solved at rest" in fmm("solve", "bunch.txt").err
    assert json.loads(fmm("solve", "bunch.txt", "--gamma", 2.5, "--json").out)["electric"][1][0] == pytest.approx(
        2 * across
    )


def test_complex_charges(fmm):
    Path("waves.csv").write_text("x,y,z,q_re,q_im\n0,0,0,1,2\n0,0,4,0,1\n")
    second = table(io.StringIO(fmm("solve", "waves.csv", "--field").out))[1]
    assert [second[name] for name in ("potential_re", "potential_im", "field_z_im")] == [0.25, 0.5, 0.125]
    report = json.loads(fmm("solve", "waves.csv", "--json").out)
    assert (report["energy_re"], report["energy_im"], report["potential_im"]) == (-0.5, 0.25, [0.25, 0.5])
