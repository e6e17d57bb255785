"""Runs the examples in the README and in docs/."""

import importlib.util
import re
import runpy
import shlex
import shutil

import matplotlib
import pytest
from support.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or blocks(p, "console")], ids=lambda p: p.name
)
def test_examples_run(page, cli, tmp_path, monkeypatch, request):
    """Python blocks run in order, in one namespace. In `console` blocks, each command must succeed."""
    matplotlib.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^\$ threehalves (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        status, _, error = cli(*shlex.split(command, comments=True))
        assert status == 0, error
    namespace = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        if "import torch" in code and not importlib.util.find_spec("torch"):  # it is no dependency
            continue
        if "devices=" in code:
            request.getfixturevalue("stand_in")
        exec(compile(code, str(page), "exec"), namespace)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pages
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_euler_example_finds_a_bias_that_shrinks():
    example = runpy.run_path(str(ROOT / "examples/euler_bias.py"))
    (coarse, coarse_error), (fine, _) = (example["bias"](steps) for steps in (4, 64))
    assert abs(coarse) > 10 * coarse_error
    assert abs(fine) < abs(coarse) / 4


def test_gradient_descent_finds_the_parameters_behind_some_asians():
    pytest.importorskip("torch")
    example = runpy.run_path(str(ROOT / "examples/fit_asians.py"))
    assert example["fit"]() == pytest.approx((example["MARKET"].v0, example["MARKET"].epsilon), rel=0.04)


def test_the_worst_of_example_settles_as_steps_are_added():
    example = runpy.run_path(str(ROOT / "examples/worst_of.py"))
    (few, error, _), (many, _, _), (more, _, correlation) = (example["worst_of"](steps) for steps in (4, 32, 64))
    assert abs(many - more) < 4.5 * error * 2**0.5 < abs(few - more)
    assert 0.6 < correlation < 0.8
