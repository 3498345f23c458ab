"""A few of the 65 frequencies are timed, and the mean is multiplied. The rivals' time has no march in it; ours has."""

import pytest

RIVALS = {
    "bempp-cl, OpenCL": ("bempp", "opencl"),
    "bempp-cl, Numba": ("bempp", "numba"),
    "NGSolve FMM, default quadrature": ("ngsolve", 0),
    "NGSolve FMM, quadrature + 2": ("ngsolve", 2),
}


def errors(run):
    return "errors " + ", ".join(f"{error:.0e}" for error in run["errors"])


def test_our_own_errors(once, report, fresh):
    report("Our V, K and W at the sampled frequencies", errors(once(lambda: fresh("rivals.py", program="moments"))))


@pytest.mark.parametrize("name", RIVALS)
def test_65_assemblies_against_our_whole_solve(once, report, fresh, headline, name):
    program, setting = RIVALS[name]
    if setting == "opencl":
        try:
            pytest.importorskip("pyopencl").get_platforms()
        except Exception as error:
            pytest.skip(f"no OpenCL driver: {error}")
    # With Numba, bempp-cl gives the same matrices as with OpenCL, far more slowly.
    options = {"sampled": [10]} if setting == "numba" else {}
    run = once(lambda: fresh("rivals.py", program=program, setting=setting, **options))
    figure = f"{65 * run['seconds'] / headline['total']:.0f} × ours; {run['seconds']:.1f} s each; {errors(run)}"
    report(f"65 assemblies by {name}", figure, "60 ×" if setting == "opencl" else "")


def test_the_multipole_method_on_a_large_mesh(large, once, report, fresh):
    run = once(lambda: fresh("rivals.py", program="ngsolve", setting=2, h=1 / 36, sampled=[10], with_errors=False))
    report("NGSolve FMM, quadrature + 2, 15,552 triangles", f"{run['seconds']:.0f} s a frequency, {run['GB']:.1f} GB")
