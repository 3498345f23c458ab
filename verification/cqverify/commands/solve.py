"""`cqverify solve`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def solve(
    case_file: Annotated[
        Path, typer.Argument(metavar="CASE.toml", help="The body, the wall, the wave and the scheme.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the results. By default CASE-results.")
    ] = None,
) -> None:
    """Solve a scattering problem from a case file."""
    from cqverify.case.reading import read_case
    from cqverify.case.solving import require_writable, solve_case
    from cqverify.progress import reporting

    case = read_case(case_file)
    for remark in case.remarks:
        print(remark, file=sys.stderr)
    folder = out or Path(f"{case_file.stem}-results")
    require_writable(folder)
    with reporting() as progress:
        written = solve_case(case, folder, progress)
    print(f"Wrote {', '.join(path.name for path in written)} in {folder}")
