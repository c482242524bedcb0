"""Every example of the README and the manual runs, with its assertions."""

import re
import runpy
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

from ruinsym.__main__ import main

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]
TEXTS = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
CODE = {
    name: "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))
    for name, text in TEXTS.items()
}


def run(code, folder):
    (folder / "example.py").write_text(code, encoding="utf-8")
    try:
        return runpy.run_path(str(folder / "example.py"))
    finally:
        pyplot.close("all")


@pytest.mark.parametrize("name", [name for name, code in CODE.items() if code])
def test_the_examples_of_a_page_hold(name, tmp_path):
    assert "rs" in run(CODE[name], tmp_path)


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`([\w/]+\.pyi?)`", TEXTS["architecture.md"])
    homes = [ROOT, ROOT / "ruinsym"]
    assert paths
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_the_first_command_prints_a_formula_its_latex_and_its_values(capsys):
    main()
    printed = capsys.readouterr().out
    assert "lambda*exp(-(beta - lambda/c)*x)/(beta*c)" in printed
    assert r"\frac{\lambda" in printed
    assert "psi(0) = 0.666667" in printed
