"""Mutants in a seeded order, from the operators of Cosmic Ray."""

import random
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.operators.provider import OperatorProvider

TARGETS = {"solver": "solver/cqwave", "judge": "verification/cqverify/judging"}
# Its other operators put a shift or `is` between numbers, rename variables or change what is caught. These only crash.
_OPERATORS = re.compile(
    r"ReplaceBinaryOperator_((Add|Sub|Mul|Div|FloorDiv|Mod|Pow)_(Add|Sub|Mul|Div)|BitAnd_BitOr|BitOr_BitAnd)"
    r"|ReplaceComparisonOperator_((Eq|NotEq|Lt|LtE|Gt|GtE)_(Eq|NotEq|Lt|LtE|Gt|GtE)|Is_IsNot|IsNot_Is)"
    r"|ReplaceUnaryOperator_Delete_\w+|Replace\w+With\w+|AddNot|NumberReplacer|ZeroIterationForLoop"
)


class Mutant(NamedTuple):
    file: str
    line: int
    statement: range  # its lines, any of which a tracer may report
    operator: str
    source: str

    @property
    def target(self) -> str:
        return next(name for name, folder in TARGETS.items() if self.file.startswith(folder))

    @property
    def compiles(self) -> bool:
        """An operator may take the star of an unpacking for a product."""
        try:
            compile(self.source, self.file, "exec")
        except SyntaxError:
            return False
        return True

    @property
    def text(self) -> str:
        return "".join(self.source.splitlines()[self.line - 1 : self.line]).strip()


def mutants(root: Path, seed: int, only: Sequence[str] = ()) -> Iterator[Mutant]:
    """One for each place in the code that has any, with every place as likely as the next to come first.

    `only` keeps the files whose paths start with one of its entries.
    """
    paths = (path for folder in TARGETS.values() for path in sorted((root / folder).rglob("*.py")))
    sources = {path.relative_to(root).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    nodes = {file: _nodes(text) for file, text in sources.items() if not only or file.startswith(tuple(only))}
    places = [(file, index) for file, found in nodes.items() for index in range(len(found))]
    chance = random.Random(seed)
    chance.shuffle(places)
    for file, index in places:
        if ways := _ways(nodes[file][index]):
            yield _mutated(file, _nodes(sources[file])[index], *chance.choice(ways))


@cache
def _operators() -> dict[str, Any]:
    provider = OperatorProvider()
    return {name: provider[name]() for name in sorted(provider) if _OPERATORS.fullmatch(name)}


def _nodes(source: str) -> list[Any]:
    return list(ast_nodes(get_ast(source)))


def _ways(node: Any) -> list[tuple[str, int]]:
    return [(name, way) for name, each in _operators().items() for way, _ in enumerate(each.mutation_positions(node))]


def _mutated(file: str, node: Any, operator: str, way: int) -> Mutant:
    module, siblings, line = node.get_root_node(), node.parent.children, node.start_pos[0]
    statement = node
    while statement.parent.type not in ("suite", "file_input"):
        statement = statement.parent
    lines = range(statement.start_pos[0], (node if statement is not node else node.get_first_leaf()).end_pos[0] + 1)
    place = next(index for index, sibling in enumerate(siblings) if sibling is node)
    siblings[place] = _operators()[operator].mutate(node, way)
    return Mutant(file, line, lines, operator, module.get_code())
