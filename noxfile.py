"""The project's tasks. Arguments after `--` are passed on."""

import os

import nox

nox.options.sessions = ["lint", "tests", "verify"]
nox.options.reuse_venv = "yes"


@nox.session
def verify(session: nox.Session) -> None:
    """Run the studies and write reports/."""
    session.install("-e", ".")
    session.run("cqverify", "run", *(session.posargs or ["--jobs", str(min(4, os.cpu_count() or 1))]))


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests."""
    session.install("-e", ".[test]")
    session.run("pytest", "-n", "auto", "--maxprocesses", "4", *session.posargs, env={"OPENBLAS_NUM_THREADS": "1"})


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on everything and mypy on the source."""
    session.install("-e", ".[lint]")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session
def bench(session: nox.Session) -> None:
    """Time the solver beside bempp-cl and NGSolve. `-- --large` adds the paper's sizes."""
    session.install("-e", ".[bench]")
    session.run("pytest", "benchmarks", "--benchmark-columns=mean", *session.posargs)
