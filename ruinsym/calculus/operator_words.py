"""Products of elementary operators, and the rules that bring them to a normal form.

The rules are the product rule and lemmas 1.1.1 to 1.1.4 of Feng (2008).
"""

import sympy as sp

from ..foundation.variables import x
from .operator_letters import Convolution, Differentiation, Letter, Multiplication, TailIntegration

#: A product of letters, of which the last acts first. The empty word is the identity.
Word = tuple[Letter, ...]
#: A sum of words, each with a coefficient on its left.
WordSum = list[tuple[sp.Expr, Word]]


def word_order(word: Word) -> tuple[int, list[str]]:
    """Return a key that sorts short words first."""
    return len(word), [letter.sort_key() for letter in word]


def reduced(word: Word) -> WordSum:
    """Return a word as a sum of words to which no rule applies."""
    if word and isinstance(word[0], Multiplication):
        factor = word[0].factor
        return [(factor * coefficient, rest) for coefficient, rest in reduced(word[1:])]
    rewritten = _rewritten_once(word)
    if rewritten is None:
        return [(sp.S.One, word)]
    total = []
    for outer, simpler in rewritten:
        if outer != 0:
            total += [(outer * inner, rest) for inner, rest in reduced(simpler)]
    return total


def _rewritten_once(word: Word) -> WordSum | None:
    """Apply the leftmost rule that applies, or return None if none does."""
    for place, letter in enumerate(word):
        if isinstance(letter, Multiplication):
            replacement = _constants_drawn_out(letter.factor)
            if replacement is not None:
                return _between(word[:place], replacement, word[place + 1 :])
        if place + 1 < len(word):
            replacement = _product(letter, word[place + 1])
            if replacement is not None:
                return _between(word[:place], replacement, word[place + 2 :])
    return None


def _between(before: Word, middle: WordSum, after: Word) -> WordSum:
    return [(coefficient, before + word + after) for coefficient, word in middle]


def _constants_drawn_out(factor: sp.Expr) -> WordSum | None:
    """Split multiplication by a sum, and draw out constants, which commute with every letter.

    The result is None if there is nothing to split or to draw out.
    """
    terms = sp.Add.make_args(sp.expand(factor))
    total: WordSum = []
    for term in terms:
        constant, varying = term.as_independent(x, as_Add=False)
        if len(terms) == 1 and constant == 1 and factor != 1:
            return None
        if varying == 1:
            total.append((constant, ()))
        else:
            total.append((constant, (Multiplication(varying),)))
    return total


def _product(first: Letter, second: Letter) -> WordSum | None:
    """Return the product of two letters in simpler words, or None if there is no rule for it."""
    one = sp.S.One
    match first, second:
        case Multiplication(f), Multiplication(g):
            return [(one, (Multiplication(f * g),))]
        case Differentiation(), Multiplication(f):
            # D f = f D + f′
            return [(one, (second, first)), (one, (Multiplication(f.diff(x)),))]
        case (Differentiation(), TailIntegration(a)) | (TailIntegration(a), Differentiation()):
            # D T_a = T_a D = a T_a - I
            return [(a, (TailIntegration(a),)), (-one, ())]
        case Differentiation(), Convolution(a):
            # D E_a = I - a E_a
            return [(one, ()), (-a, (second,))]
        case (TailIntegration(a), TailIntegration(b)) | (Convolution(a), Convolution(b)):
            # T_a T_b = (T_b - T_a) / (a - b), and the same for E
            if sp.expand(a - b) != 0:
                return [(1 / (a - b), (second,)), (-1 / (a - b), (first,))]
        case TailIntegration(a), Convolution(b):
            # T_a E_b = (T_a + E_b) / (a + b)
            if sp.expand(a + b) != 0:
                return [(1 / (a + b), (first,)), (1 / (a + b), (second,))]
    return None
