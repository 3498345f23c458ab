"""Source terms as C and Fortran routines in double precision."""

import re
import unicodedata
from collections.abc import Callable

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.codeprinter import CodePrinter, PrintMethodNotImplementedError
from sympy.printing.fortran import FCodePrinter
from sympy.printing.precedence import precedence

RESULT = "f"
# Names that the routines call or that math.h defines as macros, beyond those that sympy's printers list.
CALLED = {"abs", "cbrt", "dsign", "fabs", "fmax", "fmin", "fmod", "infinity", "merge", "modulo", "nan", "pow", "sqrt"}


class _CPrinter(C99CodePrinter):
    """Prints every number as a double, since M_PI is not standard C and a long integer overflows."""

    def _print_Integer(self, number: sympy.Integer) -> str:
        return repr(float(number))

    _print_Zero = _print_NumberSymbol = _print_Pi = _print_Exp1 = _print_Integer


class _FortranPrinter(FCodePrinter):
    """Prints every number but a whole exponent as a double, since merge and max refuse mixed types."""

    def _print_Integer(self, number: sympy.Integer) -> str:
        text = repr(float(number))
        return text.replace("e", "d") if "e" in text else f"{text}d0"

    _print_Zero = _print_NumberSymbol = _print_Pi = _print_Exp1 = _print_Integer

    def _print_Pow(self, power: sympy.Pow) -> str:
        if power.exp is sympy.S.Half:
            return f"sqrt({self._print(power.base)})"
        exponent = power.exp if power.exp.is_Integer else self._print(power.exp)
        return f"{self.parenthesize(power.base, precedence(power))}**({exponent})"

    def _print_sign(self, sign: sympy.sign) -> str:
        argument = self._print(sign.args[0])
        return f"merge(0.0d0, dsign(1.0d0, {argument}), {argument} == 0.0d0)"


def _namer(routine: str, printer: CodePrinter) -> Callable[[str], sympy.Symbol]:
    """Gives symbols valid names that differ from each other in more than letter case, and from the reserved ones."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", routine) or routine.lower() == RESULT:
        raise ValueError(f"The routine cannot be called {routine!r}. Use letters, digits and _, and not {RESULT!r}.")
    functions = {name for name in printer.known_functions.values() if isinstance(name, str)}
    taken = {name.lower() for name in (routine, RESULT, *CALLED, *functions, *printer.reserved_words)}

    def named(wish: str) -> sympy.Symbol:
        spelt = "".join(char if char.isascii() else unicodedata.name(char, "").split(" ")[-1].lower() for char in wish)
        name = re.sub(r"[^A-Za-z0-9_]", "", spelt)
        name = name if name[:1].isalpha() else f"v{name}"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        return sympy.Symbol(name, real=True)

    return named


def _statements(
    routine: str, sources: list[sympy.Expr], symbols: list[sympy.Symbol], printer: CodePrinter
) -> tuple[list[str], dict[str, str], list[str]]:
    """The names of the arguments, and the text of the common subexpressions by name and of the sources."""
    named = _namer(routine, printer)
    names = {symbol: named(symbol.name) for symbol in symbols}
    if any(source.has(sympy.I) for source in sources):
        raise ValueError("The source term is complex. Write the PDE as a system for the real and imaginary parts.")
    # Conditions are not numbers, so they must stay where they are.
    sources = [source.xreplace(names).rewrite(sympy.Heaviside, sympy.Piecewise) for source in sources]
    piecewise = any(source.has(sympy.Piecewise) for source in sources)
    common, results = ([], sources) if piecewise else sympy.cse(sources, (named(f"w{k}") for k in range(10**9)))
    try:
        temporaries = {str(name): printer._print(value) for name, value in common}
        return list(map(str, names.values())), temporaries, [printer._print(result) for result in results]
    except (PrintMethodNotImplementedError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"The source term cannot be written in {printer.language}: {cause}") from None


def c_text(name: str, sources: list[sympy.Expr], symbols: list[sympy.Symbol], is_system: bool) -> str:
    """`double name(double x, …)`, or `void name(double x, …, double f[])` for a system, in C99."""
    printer = _CPrinter({"strict": True, "math_macros": {}})
    arguments, temporaries, results = _statements(name, sources, symbols, printer)
    parameters = [f"double {argument}" for argument in arguments] + [f"double {RESULT}[{len(results)}]"] * is_system
    body = [f"const double {temporary} = {value};" for temporary, value in temporaries.items()]
    body += [f"{RESULT}[{k}] = {value};" if is_system else f"return {value};" for k, value in enumerate(results)]
    head = f"{'void' if is_system else 'double'} {name}({', '.join(parameters)})"
    return "\n".join(["#include <math.h>", "", head, "{", *(f"    {' '.join(line.split())}" for line in body), "}", ""])


def fortran_text(name: str, sources: list[sympy.Expr], symbols: list[sympy.Symbol], is_system: bool) -> str:
    """An elemental function, or a subroutine with the last argument f(:) for a system, in free-form Fortran 2008."""
    printer = _FortranPrinter({"strict": True, "standard": 2008, "source_format": "free", "name_mangling": False})
    arguments, temporaries, results = _statements(name, sources, symbols, printer)
    listed = ", ".join(arguments)
    if is_system:
        head, kind = f"pure subroutine {name}({listed}, {RESULT})", "subroutine"
        output = f"double precision, intent(out) :: {RESULT}({len(results)})"
    else:
        head, kind = f"elemental function {name}({listed}) result({RESULT})", "function"
        output = f"double precision :: {RESULT}"
    body = ["implicit none", f"double precision, intent(in) :: {listed}", output]
    body += [f"double precision :: {', '.join(temporaries)}"] * bool(temporaries)
    body += [f"{temporary} = {value}" for temporary, value in temporaries.items()]
    body += [f"{RESULT}({k}) = {value}" if is_system else f"{RESULT} = {value}" for k, value in enumerate(results, 1)]
    return "\n".join([*printer._wrap_fortran([head, *(f"    {line}" for line in body)]), f"end {kind} {name}", ""])
