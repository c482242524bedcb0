"""The LaTeX of a solution, written out as its text is."""

import re

_TOKEN = re.compile(r"\\text\{[^}]*\}|\\(?:begin|end)\{\w+\}|\\, d|\\[A-Za-z]+|\\.|\d+\.?\d*|\S")
_SIGNS = {"+": " + ", "-": " - ", "=": " = ", "<": " < ", ">": " > ", ",": ", ", ":": ":"}
_SIGNS |= {r"\leq": " <= ", r"\geq": " >= ", r"\neq": " != ", r"\dots": "…", "/": "/"}
_SIGNS |= {r"\cdot": "*", r"\ ": " ", r"\displaystyle": ""}
_ENDS = ("}", r"\right", r"\, d", r"\\", r"\end{pmatrix}", r"\end{cases}", r"\rfloor")
_BY_NAME = ("sqrt", "log", "sin", "cos", "exp", "sinh", "cosh", "max", "min")
#: What a letter stands for if the page says so, or if it has so many arguments.
_LEGENDS = {
    "Kummer function of the first kind": "KummerM",
    "Kummer function of the second kind": "KummerU",
    "parabolic cylinder function": "ParabolicD",
    "regularised upper incomplete gamma function": "GammaQ",
    "regularised lower incomplete gamma function": "GammaP",
    "lower incomplete gamma function": "lowergamma",
    "standard normal distribution function": "NormalCdf",
    "modified Bessel function of the first kind": "BesselI",
}


class _Reader:
    def __init__(self, source, special):
        self.tokens = _TOKEN.findall(source)[::-1]
        self.special = special

    def takes(self, *tokens):
        found = self.tokens[: -len(tokens) - 1 : -1] == list(tokens)
        if found:
            del self.tokens[-len(tokens) :]
        return found

    def row(self, ends=_ENDS):
        """Read up to a closing token, which stays. Factors that stand side by side multiply."""
        text = ""
        is_after_factor = False
        while self.tokens and self.tokens[-1] not in ends:
            token = self.tokens[-1]
            if token in _SIGNS or token.startswith(r"\text{"):
                text += _SIGNS.get(self.tokens.pop(), f" {token[6:-1]} ")
                is_after_factor = False
            else:
                text += "*" * is_after_factor + self.factor()
                is_after_factor = True
        return text

    def group(self):
        assert self.takes("{")
        text = self.row()
        assert self.takes("}")
        return text

    def brackets(self):
        self.tokens.pop()
        text = self.row()
        assert self.takes(r"\right")
        self.tokens.pop()
        return text

    def term(self):
        """Read what a sum sign or a product sign applies to: all up to the next + or -."""
        sign = "-" * self.takes("-")
        return sign + self.row((*_ENDS, "+", "-", "=", ",", "<", ">"))

    def factor(self):
        text = self.base()
        if self.takes("!"):
            text = f"factorial({text})"
        if self.takes("^"):
            text = f"{text}**({self.group()})"
        return text

    def base(self):
        if self.tokens[-1] == "{":
            return f"({self.group()})"
        token = self.tokens.pop()
        name = token.lstrip("\\")
        if token == r"\left" and self.takes(r"\lfloor"):
            text = self.row()
            assert self.takes(r"\right", r"\rfloor")
            return f"floor({text})"
        if token == r"\left":
            return f"({self.brackets()})"
        if token == r"\frac":
            return f"(({self.group()})/({self.group()}))"
        if token in (r"\int", r"\sum", r"\prod"):
            return self.big_operator(token)
        if token == r"\partial" and self.takes("_"):
            symbol = self.group()
            return "d" + self.base().replace("(", f"/d{symbol}(", 1)
        if token == r"\begin{pmatrix}":
            return self.matrix()
        if token == r"\det":
            return f"det({self.base()})"
        if token == r"\begin{cases}":
            return self.cases()
        if name in _BY_NAME:
            return f"{name}{self.base()}"
        if token in (r"\operatorname", r"\mathrm"):
            name = self.group().replace("*", "")
        if name == "diag":
            entries = self.brackets() if self.takes(r"\left") else self.base()
            return f"diag({entries})"
        return {"e": "E", "infty": "oo"}.get(name) or self.named(name)

    def matrix(self):
        rows = []
        while not rows or self.takes(r"\\"):
            rows.append([self.row((*_ENDS, "&"))])
            while self.takes("&"):
                rows[-1].append(self.row((*_ENDS, "&")))
        assert self.takes(r"\end{pmatrix}")
        if len(rows[0]) == 1:
            return f"Column({', '.join(entry for (entry,) in rows)})"
        written = (f"Row({', '.join(row)})" for row in rows)
        return f"Matrix({', '.join(written)})"

    def cases(self):
        cases = []
        while not cases or self.takes(r"\\"):
            value = self.row((*_ENDS, "&"))
            assert self.takes("&")
            is_last = self.takes(r"\text{otherwise}")
            assert is_last or self.takes(r"\text{for}", r"\:")
            cases.append(f"({value}, {'True' if is_last else self.row()})")
        assert self.takes(r"\end{cases}")
        return f"Piecewise({', '.join(cases)})"

    def named(self, name):
        index = self.group().replace(" ", "") if self.takes("_") else None
        if name in self.special and (self.takes(r"\left") or self.takes("{", r"\left")):
            arguments = [index] * (index is not None) + [self.brackets()]
            return f"{self.special[name]}({', '.join(arguments)})"
        if name == "Gamma" and self.takes(r"\left"):
            arguments = self.brackets()
            return f"{'uppergamma' if ',' in arguments else 'gamma'}({arguments})"
        if name == "E" and index and self.takes(r"\left"):
            return f"expint({index}, {self.brackets()})"
        if index is not None:
            name += f"_{index}" if index.isalnum() else f"_{{{index}}}"
        if self.takes("^", "{", "*"):
            power = self.row()
            assert self.takes("}", "{", r"\left")
            name = f"convolution_power({name}, {power})({self.brackets()})"
            assert self.takes("}")
            return name
        while self.takes("'"):
            name += "'"
        if self.takes("{", r"\left"):
            name += f"({self.brackets()})"
            assert self.takes("}")
            if self.takes("_"):
                name += f"[{self.group()}]"
        return name.replace("E_1(", "expint(1, ") if name.startswith("E_1(") else name

    def big_operator(self, sign):
        assert self.takes("_")
        below = self.group()
        if sign == r"\prod":
            return f"product({self.term()}, {below})"
        assert self.takes("^")
        above = self.group()
        if sign == r"\sum":
            return f"Sum({self.term()}, ({below.replace(' =', ',')}, {above}))"
        integrand = self.row()
        assert self.takes(r"\, d")
        return f"Integral({integrand}, ({self.base()}, {below}, {above}))"


def _statements(source):
    """Yield each statement with its range, if it has one. A list of cases gives several."""
    body = source.partition("\n")[2].rpartition("\n")[0]
    body = body.replace(r"\\[1ex]", r"\\")
    body = body.replace(r"\Bigl", r"\left").replace(r"\Bigr", r"\right")
    body = body.replace(", \\\\\n& \\qquad {}x", r",\quad x")
    body = re.sub(r", \\\\\n& \\qquad \{\}(?=[^=\n]*\\leq x)", r",\\quad ", body)
    body = body.replace(" \\\\\n& \\qquad {}", " ")
    for line in body.split(" \\\\\n"):
        line = line.removeprefix("& ")
        left, has_cases, cases = line.partition(r"\begin{cases}")
        if not has_cases or not cases.startswith(r" \displaystyle"):
            yield line.partition(r",\quad ")[::2]
            continue
        for case in cases.removesuffix(r"\end{cases}").split(r"\\ \displaystyle"):
            formula, span = case.split(r"& \text{if }")
            yield left + formula, span


def latex_as_text(source):
    """Return the LaTeX of a solution in the form of its text."""
    special = {}
    lines = []
    for formula, span in _statements(source):
        legend = re.match(r"\\?(\w+)\\ \\text\{is the (.*function.*)\}", formula)
        if legend and legend[2] in _LEGENDS:
            special[legend[1]] = _LEGENDS[legend[2]]
        else:
            lines.append((formula, span))

    def read(part):
        return re.sub(r" +", " ", _Reader(part, special).row()).replace(" :", ":").strip()

    return "\n".join(read(formula) + f",   {read(span)}" * bool(span) for formula, span in lines)
