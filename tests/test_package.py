"""Installs, imports, and the shape of the code."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys

import pytest
from support.cases import ROOT

import gpu_threehalves as th

# A module may import from its own layer's package, and from earlier layers.
LAYERS = """_version _common _backends _model _contracts _numerics _formulas _estimators _sampling _execution
    _statistics _jobs _sensitivities _results _trades _pricing _calibration _plots _files _cli __init__ __main__
""".split()  # noqa: SIM905


def python(*arguments, **settings):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return folder


@pytest.mark.xdist_group("install")
@pytest.mark.parametrize("source", ["*.whl", "*.tar.gz", "git"])
def test_a_read_only_install_runs_outside_the_checkout(built, tmp_path, source):
    if source == "git" and not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("not a git checkout")
    origin, site = f"git+{ROOT.as_uri()}" if source == "git" else next(built.glob(source)), tmp_path / "site"
    python("-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, origin)
    before = sorted(site.rglob("*"))
    for path in before:
        path.chmod(0o555)
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert "0.443059" in python(site / "bin/threehalves", "paper", **outside)
    found = python("-c", "from gpu_threehalves._backends.sources import directory; print(directory())", **outside)
    assert found.strip() == str(site.resolve() / "gpu_threehalves/_kernels")
    assert {path.suffix for path in (site / "gpu_threehalves/_kernels").iterdir()} == {".cu", ".cuh"}
    assert (site / "gpu_threehalves/py.typed").exists()
    assert sorted(site.rglob("*")) == before
    for path in before:
        path.chmod(0o755)


def test_imports_load_nothing_optional():
    heavy = "print(*{'cupy', 'dask', 'distributed', 'matplotlib', 'numba', 'torch', %s} & sys.modules.keys())"
    assert python("-c", "import sys; from gpu_threehalves import *;" + heavy % "").split() == []
    parse = "import sys, gpu_threehalves._cli.main as m; m.build_parser().format_help();"
    assert python("-c", parse + heavy % "'numpy'").split() == []


def test_the_public_names_are_the_documented_ones():
    documented = (ROOT / "docs/python.md").read_text()
    assert [name for name in th.__all__ if f"`{name}" not in documented] == []
    assert {name for name in dir(th) if not name.startswith("_")} == set(th.__all__)
    assert [path.name for path in (ROOT / "gpu_threehalves").iterdir() if path.name[0] != "_"] == ["py.typed"]


def test_imports_run_one_way():
    package = ROOT / "gpu_threehalves"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for target in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert LAYERS.index(target.split(".")[0]) < LAYERS.index(parts[0]), (parts, target)


def test_no_modules_import_each_other():
    package, imports = ROOT / "gpu_threehalves", {}
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        imports[parts] = {
            (*parts[: -node.level], *node.module.split(".")) for node in nodes if node.level and node.module
        }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) >= len(imports)


def test_a_new_contract_is_its_terms_its_estimator_and_one_line(tmp_path):
    """The recipe of the architecture page, put into a copy of the package."""
    package = shutil.copytree(ROOT / "gpu_threehalves", tmp_path / "gpu_threehalves")
    shutil.copytree(ROOT / "kernels", tmp_path / "kernels")
    terms, estimator = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)[:2]
    (package / "_contracts/capped.py").write_text(terms)
    (package / "_estimators/capped.py").write_text(f"from .._contracts.capped import CappedSquare\n{estimator}")
    with (package / "__init__.pyi").open("a") as names:
        names.write("from ._contracts.capped import CappedSquare as CappedSquare\n")
    (tmp_path / "book.csv").write_text("id,type,maturity,Ceiling\na,capped_square,6M,50%")

    def run(*arguments):
        return python(*arguments, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path)})

    assert "the most that it pays" in run("-m", "gpu_threehalves", "price", "--help")
    assert "most=0.5" in run("-m", "gpu_threehalves", "price", "--book", "book.csv", "--paths", 256)
    assert "live" in run("-m", "gpu_threehalves", "risk", "--type", "capped_square", "--most", 2, "--paths", 256)
    assert "most=2.0" in run("-c", "import gpu_threehalves as th; print(th.CappedSquare(maturity=1, most=2))")
