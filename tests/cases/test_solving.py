import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cqwave
from cqverify.case.reading import read_case

REFERENCE = Path(__file__).parent / "reference"
EXAMPLES = Path(__file__).parents[2] / "examples"


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


@pytest.fixture
def solved(cqverify, tmp_path):
    def solve(path):
        out = tmp_path / f"{path.stem}-out"
        result = cqverify("solve", path, "--out", out)
        assert result.status == 0, result.err
        assert "warning" not in result.err
        return out

    return solve


def reference_error(out, name):
    computed, expected = table(out / "probes.csv"), table(REFERENCE / f"{name}.expected.csv")
    computed = computed[:: (len(computed) - 1) // (len(expected) - 1)]
    assert computed[:, 0] == pytest.approx(expected[:, 0])
    return np.abs(computed - expected)[:, 1:].max() / np.abs(expected[:, 1:]).max()


@pytest.mark.parametrize(("name", "bound"), [("cube", 2e-3), ("sphere", 4e-2), ("circle", 1e-2)])
def test_reference_cases(solved, name, bound):
    assert reference_error(solved(REFERENCE / f"{name}.toml"), name) < bound


def test_what_is_always_written(solved, case_file):
    out = solved(case_file())
    assert {path.name for path in out.iterdir()} == {"probes.csv", "probes.png", "summary.json", "solution.h5"}
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format"], summary["unknowns"]) == (1, 48 + 26)  # triangles and vertices
    assert 1 <= summary["newton_iterations"] < 6
    assert summary["seconds"]["total"] == max(summary["seconds"].values()) > 0
    stored = cqwave.load_solution(out / "solution.h5")
    assert stored.field([[2, 0.5, 0.5]]) == pytest.approx(table(out / "probes.csv")[:, 1:])


@pytest.mark.parametrize(("length", "amplitude"), [(1, 1), (1e-3, 1e-6), (1e3, 1e6)])
@pytest.mark.parametrize(("shape", "probe"), [("cube", [2, 0.5, 0.5]), ("square", [2, 0.5])])
def test_metres_and_seconds_agree_with_unit_speed(solved, case_file, shape, probe, length, amplitude):
    time = length / 343
    mu = f"(mu*{time / amplitude})"
    twin = case_file({"cube": shape, "[2.0, 0.5, 0.5]": str(probe)}, "twin.toml")
    changes = {
        "cube": shape,
        "h = 0.5": f"h = 0.5\nscale = {length}",
        '"mu/2 + abs(mu)*mu"': f'"{amplitude / length}*({mu}/2 + abs{mu}*{mu})"\nspeed = 343',
        "exp(-(t - 4 - x)^2)": f"{amplitude}*exp(-(t/{time} - 4 - x/{length})^2)",
        "8.0": str(8 * time),
        "[2.0, 0.5, 0.5]": str([length * coordinate for coordinate in probe]),
    }
    expected = table(solved(twin) / "probes.csv")
    scaled = table(solved(case_file(changes)) / "probes.csv") / [time, amplitude]
    assert np.abs(scaled - expected).max() < 1e-4 * np.abs(expected[:, 1]).max()  # the solver's tolerance


def test_warnings_are_shown_once_and_kept(cqverify, case_file, tmp_path):
    result = cqverify("solve", case_file({"mu/2 + ": ""}), "--out", tmp_path)
    assert (result.status, result.err.count("warning: g is not strictly monotone")) == (0, 1)
    assert len(json.loads((tmp_path / "summary.json").read_text())["warnings"]) == 1


def test_a_case_needs_no_probes(solved, case_file):
    assert table(solved(case_file({"probes = [[2.0, 0.5, 0.5]]": ""})) / "probes.csv").shape == (33,)


@pytest.mark.parametrize("command", ["solve", "run"])
def test_a_run_that_will_not_fit_is_refused(cqverify, case_file, tmp_path, command):
    result = cqverify(command, case_file({"h = 0.5": "h = 0.005"}), "--out", tmp_path)
    assert (result.status, "memory" in result.err, result.err.count("\n")) == (2, True, 1)


def test_python_users_get_the_same_checks():
    with pytest.raises(cqwave.InputError, match="decreases"):
        cqwave.solve(cqwave.Problem(cqwave.cube(1), lambda mu: -mu), end_time=1, steps=4)
    with pytest.warns(cqwave.InputWarning, match="already arrived"):
        cqwave.solve(cqwave.Problem(cqwave.cube(1), "mu", "cos((t - x)/2)"), end_time=4, steps=8)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_example_cases(solved, path):
    case, out = read_case(path), solved(path)
    series = table(out / "probes.csv")[:, 1:]
    assert series.shape == (case.settings.steps + 1, len(case.probes))
    assert 0.01 < np.abs(series).max() < 3  # each pulse has a peak near 1 at the body
    assert (out / "surface.xdmf").exists() == case.output.surface
    if case.output.animation:
        with Image.open(out / "animation.gif") as animation, Image.open(out / "snapshots.png") as snapshots:
            assert animation.n_frames > 20
            assert snapshots.width > snapshots.height


def test_the_example_script(capsys):
    runpy.run_path(str(EXAMPLES / "loudness.py"))
    quiet, _, loud = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert quiet > 0 > loud  # a hard wall keeps the sign of a pulse, and a soft one flips it
