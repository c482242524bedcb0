"""Each row of the table of papers gives what the paper does."""

import re
import runpy
from pathlib import Path

import pytest
from papers import CHECKS

PAGE = (Path(__file__).parents[1] / "docs" / "papers.md").read_text(encoding="utf-8")
NAMES = "\n".join(re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S))
CALLS = {
    (section, result): call
    for section, result, call in re.findall(r"^\| (.*) \| (.*) \| `(.*)` \|$", PAGE, re.M)
}


def key_of(section, result):
    (key,) = (key for key in CHECKS if key[0] == section and result.startswith(key[1]))
    return key


@pytest.mark.parametrize(("section", "result"), CALLS)
def test_a_row_gives_what_the_paper_does(section, result, tmp_path):
    (tmp_path / "row.py").write_text(f"{NAMES}\ngot = ({CALLS[section, result]})", encoding="utf-8")
    got = runpy.run_path(str(tmp_path / "row.py"))["got"]
    assert not re.search(r"\b(nan|zoo|None)\b", str(got))
    CHECKS[key_of(section, result)](*(got if type(got) is tuple else [got]))


def test_each_expectation_has_its_row():
    assert sorted(key_of(*row) for row in CALLS) == sorted(CHECKS)
