"""How wide a line of LaTeX will be, without running TeX. All widths are in ems."""

import re

from ..calculus.indexed import WIDE_NEW_ROW

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_NEW_ROW = "\\\\"

#: Each token with the space that TeX puts around it.
_WIDTHS = {
    # Operations and relations
    **dict.fromkeys("+-", 1.23),
    **dict.fromkeys(("=", "<", ">", r"\leq", r"\geq", r"\le", r"\neq"), 1.34),
    r"\cdot": 0.75,
    r"\wedge": 1.15,
    r"\to": 1.6,
    # Large signs and the names of functions
    r"\int": 1.2,
    r"\prod": 1.5,
    r"\sum": 1.6,
    r"\sqrt": 1.05,
    r"\infty": 1.0,
    r"\dots": 1.35,
    **dict.fromkeys((r"\log", r"\sin", r"\cos", r"\exp"), 1.5),
    r"\det": 1.6,
    r"\min": 1.9,
    r"\max": 2.0,
    r"\lim": 1.7,
    # Brackets, marks and wide letters
    **dict.fromkeys((r"\left", r"\right"), 0.42),
    **dict.fromkeys("()[]|", 0.39),
    **dict.fromkeys("mwMW%", 0.95),
    ",": 0.45,
    "'": 0.28,
    # Spaces
    " ": 0.0,
    r"\,": 0.17,
    r"\:": 0.25,
    r"\ ": 0.34,
    r"\quad": 1.0,
    r"\qquad": 2.0,
    "&": 1.0,
    # Commands that print nothing themselves
    **dict.fromkeys((r"\mathrm", r"\mathcal", r"\mathfrak", r"\mathbb", r"\operatorname"), 0.0),
    **dict.fromkeys((r"\limits", r"\displaystyle"), 0.0),
}
#: Any other token, and a letter in running text.
_CAPITAL = 0.8
_DIGIT = 0.5
_SMALL_LETTER = 0.58
_TEXT_LETTER = 0.48
#: What a fraction adds to the wider of its halves, and an environment adds on each side.
_FRACTION_MARGIN = 0.25
_ENVIRONMENT_MARGIN = 0.6
#: A subscript or superscript is set smaller, with a thin space after it and none around a sign.
_SCRIPT_SCALE = 0.8
_SCRIPT_MARGIN = 0.05
_SIGN_IN_SCRIPT = 0.78


def width(source: str) -> float:
    """Estimate the typeset width of math-mode LaTeX, erring on the wide side."""
    tokens = _TOKEN.findall(source.replace(WIDE_NEW_ROW, _NEW_ROW))
    return _group(tokens[::-1], in_script=False)


# The functions below measure what they take off `stack`, which has the next token on top.


def _group(stack: list[str], in_script: bool) -> float:
    """Measure up to the closing brace. Of the rows of an environment, the widest counts."""
    position = 0.0
    row_start = 0.0
    widest = 0.0
    while stack and stack[-1] != "}":
        token = stack[-1]
        if token == r"\begin":
            row_start = position
        elif token == _NEW_ROW:
            widest = max(widest, position)
            position = row_start
        elif token == r"\end":
            widest = max(widest, position)
            position = widest
        position += _item(stack, in_script)
    if stack:
        stack.pop()
    return position


def _item(stack: list[str], in_script: bool) -> float:
    """Measure one token with its arguments, or one group in braces."""
    if not stack:
        return 0.0
    token = stack.pop()
    if token == "{":
        return _group(stack, in_script)
    if token == r"\frac":
        numerator = _item(stack, in_script)
        denominator = _item(stack, in_script)
        return max(numerator, denominator) + _FRACTION_MARGIN
    if token == r"\text":
        return _text(stack)
    if token in (r"\begin", r"\end"):
        _item(stack, in_script)  # the environment's name
        return _ENVIRONMENT_MARGIN
    if token in "^_":
        return _SCRIPT_SCALE * _item(stack, in_script=True) + _SCRIPT_MARGIN
    if in_script and token in "+-":
        return _SIGN_IN_SCRIPT
    if token in _WIDTHS:
        return _WIDTHS[token]
    if token[-1].isupper():
        return _CAPITAL
    return _DIGIT if token.isdigit() else _SMALL_LETTER


def _text(stack: list[str]) -> float:
    letters = 0
    while stack and stack.pop() != "}":
        letters += 1
    return _TEXT_LETTER * letters
