import ast
import tomllib
from itertools import chain
from pathlib import Path

from importlinter.cli import lint_imports
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[2]


def test_imports_run_downward():
    assert lint_imports(config_filename=str(ROOT / "pyproject.toml"), no_cache=True) == 0


def test_the_oldest_versions_tested_are_the_oldest_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = (
        project["optional-dependencies"][k] for k in ("cvxpy", "dask", "plot", "pyomo", "sklearn")
    )
    declared = map(Requirement, chain(project["dependencies"], *extras))
    tested = map(Requirement, (ROOT / "tests/oldest.txt").read_text().splitlines()[1:])

    def versions(requirements):
        return {r.name: Version(next(iter(r.specifier)).version) for r in requirements}

    assert versions(tested) == versions(declared)


def test_no_package_imports_a_private_module_of_another():
    trespasses = []
    for path in ROOT.glob("fastadmm/**/*.py"):
        own = ".".join(path.relative_to(ROOT).parent.parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fastadmm."):
                owners = {f"{node.module}.{each.name}".partition("._") for each in node.names}
                trespasses += [
                    (path.name, node.module)
                    for owner, is_private, _ in owners
                    if is_private and owner not in (own, "fastadmm")
                ]
    assert trespasses == []
