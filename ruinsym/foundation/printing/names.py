"""The LaTeX of names. Whatever a user calls a symbol shows as text, and is never a command."""

import re
import unicodedata

import sympy as sp

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega varepsilon varphi vartheta ell "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = {
    **{name: "\\" + name for name in _GREEK_NAMES.split()},
    # This is how Unicode and SymPy spell it.
    "lamda": r"\lambda",
    "Lamda": r"\Lambda",
}
#: TeX can set these letters, though only in text mode.
_ACCENTED = "àáâäçèéêëìíîïñòóôöøùúûüßåÀÁÄÉÖØÜÅ"
_ESCAPES = {
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    " ": r"\ ",
    "'": r"{\prime}",
    "`": r"{\prime}",
    **{reserved: "\\" + reserved for reserved in "#$%&_{}"},
    # Braces take away the space that an operator would get.
    **{sign: "{" + sign + "}" for sign in "<>|+-*/=,.:;!?()[]@"},
}
_NAME = re.compile(
    r"""
    \\? (?P<stem> [^\W\d_]+ )                   # letters, perhaps written as a command
    (?: _? (?P<digits> \d+ (?:,\d+)* )          # a1, a_1 or a_1,2
      | _ (?P<word> [^\W_]+ )                   # a_max
      | _\{ (?P<braced> [A-Za-z0-9,+-]+ ) \}    # a_{n+1}
    )?
    """,
    re.VERBOSE,
)


class Glyph(sp.Symbol):
    """A symbol of ours for display, such as an operator's letter."""


class Random(Glyph):
    """A random variable, which stands behind the parameters in a product."""


#: The LaTeX of those glyphs that do not print as their names do.
GLYPHS = {"𝔄": r"\mathfrak{A}", "D": r"\mathcal{D}", "…": r"\dots"}


def name_latex(name: str) -> str:
    r"""Return the LaTeX of a symbol's name.

    >>> [name_latex(name) for name in ("lambda", "beta_2", "c", "50%")]
    ['\\lambda', '\\beta_{2}', 'c', '\\mathrm{50\\%}']
    """
    parts = _NAME.fullmatch(name)
    if not parts:
        return escaped(name)
    if name.startswith("\\") and parts["stem"] not in _GREEK:
        return escaped(name)
    stem = _word_latex(parts["stem"])
    subscript = parts["digits"] or parts["word"] or parts["braced"]
    if not subscript:
        return stem
    return f"{stem}_{{{_word_latex(subscript)}}}"


def is_greek(name: str) -> bool:
    """Whether a name is that of a Greek letter."""
    return name in _GREEK


def _word_latex(word: str) -> str:
    """Set two letters in a row upright, as in italics they would read as a product."""
    greek = _greek(word)
    if greek:
        return greek
    if word.isascii() and not re.search("[A-Za-z]{2}", word):
        return word
    return escaped(word)


def escaped(text: str) -> str:
    """Return math-mode LaTeX that shows any text as it is.

    A character that TeX has no glyph for shows as its code.
    """
    return r"\mathrm{" + "".join(map(_escaped_character, text)) + "}"


def _escaped_character(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character
    greek = _greek(character)
    if greek:
        return "{" + greek + "}"
    if character in _ACCENTED:
        return rf"\text{{{character}}}"
    return _ESCAPES.get(character, f"[U{{+}}{ord(character):04X}]")


def _greek(word: str) -> str | None:
    """Return the command for a Greek letter, given as itself or by its name."""
    if len(word) != 1:
        return _GREEK.get(word)
    match unicodedata.name(word, "").split():
        case ["GREEK", "SMALL", "LETTER", name]:
            return _GREEK.get(name.lower())
        case ["GREEK", "CAPITAL", "LETTER", name]:
            return _GREEK.get(name.capitalize())
    return None
