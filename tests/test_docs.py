import re
import runpy

import pytest
from samples import ROOT

from ultimo.config.checks import CHECKS
from ultimo.models.registry import METHODS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_reference_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "generate.py"))["page"]()
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == page, "run docs/generate.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_table_of_methods_lists_each_with_its_errors():
    rows = re.findall(
        r"^\| \[`(\w+)`.*\| ([^|]*) \|$", (ROOT / "docs/choosing.md").read_text("utf-8"), re.M
    )
    listed = {name: tuple(re.findall(r"`(\w+)`", errors)) for name, errors in rows}
    assert listed == {name: method.offers for name, method in METHODS.items()}


def test_the_page_on_validation_lists_every_check_with_its_severity():
    page = (ROOT / "docs" / "validation.md").read_text("utf-8")
    listed = dict(re.findall(r"^\| `(\w+)` \| (error|warning) \|", page, re.M))
    assert listed == {name: check.severity for name, check in CHECKS.items()}


def test_the_readmes_notebook_example_prints_what_it_says(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    exec(code, {})
    assert capsys.readouterr().out.strip() == code.rpartition("# ")[2].strip()
