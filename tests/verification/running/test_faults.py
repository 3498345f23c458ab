import pytest

# The midpoint rule for the integral of x² over (0, LENGTH).
SOLVER = """
    from functools import cache
    LENGTH, OFFSET, UNUSED = 1, 0.5, 0

    @cache
    def integral(n):
        return sum(((j + OFFSET) * LENGTH / n) ** 2 for j in range(n)) * LENGTH / n
"""
STUDY = """
    import solver

    def value(n):
        return solver.integral(n)

    def diverge(n):
        raise ArithmeticError("diverged")

    def healthy(order=2):
        return Study("midpoint", "", [
            Ladder("exact", rungs(value), order, pick=lambda found: abs(found - 1 / 3)),
            Ladder("differences", rungs(value), order, values=True),
        ])

    def fault(name, target, new, harmless=False):
        return Fault(name, "", lambda: patch(f"solver.{target}", new), harmless)
"""


@pytest.fixture
def seeded(project):
    def run(source):
        project.write("solver.py", SOLVER)
        project.study(STUDY + source)
        return project.run()

    return run


def rows(project, table, study="s"):
    return next(found["rows"] for found in project.record(study)["tables"] if found["name"] == table)


def test_the_table_says_what_caught_each_fault(project, seeded):
    assert (
        seeded("""
    study = fault_study("s", [
        fault("left ends", "OFFSET", 0),
        fault("wrong domain", "LENGTH", 2),
        fault("breaks", "integral", diverge),
        fault("nothing", "UNUSED", 1, harmless=True),
    ], [healthy()])
    alone = healthy()
    """)
        == 0
    )
    found = [(row["Outcome"], row["Self-convergence alone"], row["Caught by"]) for row in rows(project, "Faults")]
    assert found == [
        ("caught", "catches it", ["midpoint: exact", "midpoint: differences"]),
        ("caught", "misses it", ["midpoint: exact"]),
        ("caught", "catches it", ["midpoint: exact (a rung raised)", "midpoint: differences (a rung raised)"]),
    ]
    assert rows(project, "Harmless changes")[0]["Outcome"] == "not flagged"

    # From the cache, the healthy study still has the midpoint rule's error h²/12.
    assert project.run() == 0
    ladder = project.record("midpoint")["ladders"][0]
    assert ladder["errors"] == pytest.approx([step**2 / 12 for step in ladder["steps"]])


def test_self_convergence_is_not_said_to_miss_what_it_never_met(project, seeded):
    status = seeded("""
    whole = healthy()
    exact = Study("exact", "It converges.", lambda level: [part for part in whole.at(level) if not part.values])
    study = fault_study("s", [fault("left ends", "OFFSET", 0)], [exact])
    """)
    assert status == 0
    assert [row["Self-convergence alone"] for row in rows(project, "Faults")] == ["not tried"]


def test_a_fault_study_can_fail_in_every_way(project, seeded):
    assert (
        seeded("""
    survives = fault_study("survives", [fault("f", "UNUSED", 1)], [healthy()])
    misspelt = fault_study("misspelt", [fault("f", "OFSET", 0)], [healthy()])
    slip = fault_study("slip", [fault("f", "integral", lambda: 0)], [healthy()])
    flagged = fault_study("flagged", [fault("f", "OFFSET", 0, harmless=True)], [healthy()])
    baseline = fault_study("baseline", [fault("f", "OFFSET", 0)], [healthy(order=3)])
    """)
        == 1
    )
    assert "0 of 5" in project.read("README.md")
    assert rows(project, "Faults", "survives")[0]["Outcome"] == "SURVIVED"
    assert rows(project, "Faults", "misspelt")[0]["Outcome"].startswith("NOT APPLIED: AttributeError")
    assert rows(project, "Faults", "slip")[0]["Outcome"].startswith("NOT APPLIED: TypeError")
    assert rows(project, "Harmless changes", "flagged")[0]["Outcome"] == "FLAGGED"
    assert project.record("baseline")["problems"][0]["name"].startswith("No fault")
    assert rows(project, "Faults", "baseline")[0]["Caught by"] == []


def test_a_fault_is_not_compiled_into_the_cache_of_numba(project):
    project.write("solver.py", "import numba\nSIGN = 1\nsign = numba.njit(cache=True)(lambda: SIGN)")
    project.study("""
        from cqverify.study.parts import Trial
        def sign():
            import solver
            return solver.sign()
        faulty = Trial(sign, inject=lambda: patch("solver.SIGN", -1))
        def parts(level):
            return [Check("c", faulty if level == "quick" else sign, at_most=1)]
        study = Study("s", "", parts)
    """)
    assert project.run() == project.run("--level", "full") == 0
    assert [project.record(name)["checks"][0]["value"] for name in ("s", "full/s")] == [-1, 1]
