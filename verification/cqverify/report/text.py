"""Keeping a user's text plain in every output."""

import re

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
# Symbols that are common in names of errors, and that pdfLaTeX cannot set as text.
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_SYMBOLS = f"{_GREEK} Gamma Delta Theta Lambda Sigma Phi Psi Omega infty partial nabla Vert"
_LATEX |= {c: f"$\\{name}$" for c, name in zip("αβγδεζηθκλμνξπρστφχψωΓΔΘΛΣΦΨΩ∞∂∇‖", _SYMBOLS.split(), strict=True)}
_LATEX |= {c: f"$_{digit}$" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")} | {"−": "$-$", "⁻": "$^-$"}


def one_line(text: str) -> str:
    """The text without line breaks, or control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def escape_markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|$~]|^[#+-]", r"\\\g<0>", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def escape_plot(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return one_line(text).replace("$", r"\$")
