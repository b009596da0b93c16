import ast
import graphlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from oracles import DATA
from packaging.version import Version

import spintoc

PACKAGE = Path(spintoc.__file__).parent
GUIDE = (Path(__file__).parent.parent / "CONTRIBUTING.md").read_text(encoding="utf-8")
FLOORS = [path.replace("/", ".") for path in re.findall(r"^\| `([\w/]+)/` \|", GUIDE, re.MULTILINE)]
DESIGNERS = {"design", "design_pairs", "cnot", "composite_pulse", "length_tradeoff"}


def floor(module):
    """Return the module's floor, from 1; the package itself is 0."""
    return next((k + 1 for k, name in enumerate(FLOORS) if f"{module}.".startswith(f"{name}.")), 0)


def running(node):
    """Yield all the nodes but those that only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from running(child)


def imports():
    """Map each module to the package's modules that it imports, anywhere in its text."""
    files = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
        if not path.name.startswith("__")
    }
    return {
        name: {
            candidate
            for node in running(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            for dotted in (node.module, f"{node.module}.{alias.name}")
            if (candidate := dotted.removeprefix("spintoc.")) in {*files, *FLOORS} - {dotted}
        }
        for name, path in files.items()
    }


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_imports_run_down_the_floors_and_never_in_a_circle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 50
    for name, used in graph.items():
        assert all(floor(other) <= floor(name) for other in used), name
        assert floor(name) or "." not in name, f"{name} is on no floor"


@pytest.mark.parametrize("module", [spintoc, spintoc.sim, spintoc.lab, spintoc.plot])
def test_public_names_load_and_are_documented(module):
    for name in module.__all__:
        value = getattr(module, name)
        text = value.__doc__ or ""
        # Dataclasses and named tuples make up "Name(fields)", and an instance shows its type's.
        assert text and not text.startswith(f"{getattr(value, '__name__', name)}("), name
        assert text != type(value).__doc__, name


def test_every_floor_in_the_guide_exists():
    assert [name for name in FLOORS if not PACKAGE.joinpath(*name.split(".")).is_dir()] == []


def test_the_version_is_that_of_the_command_and_of_the_latest_release_or_newer(cli):
    assert cli("--version").out.split() == ["spintoc", spintoc.__version__]
    released = [Version(path.stem) for path in (DATA / "released").glob("*.json")]
    assert Version(spintoc.__version__) >= max(released)


def test_no_test_designs_a_pulse_on_import():
    def called(node):
        if isinstance(node, ast.Call):
            yield ast.unparse(node.func).rpartition(".")[2]
        is_function = isinstance(node, ast.FunctionDef | ast.Lambda)
        for child in (
            getattr(node, "decorator_list", []) if is_function else ast.iter_child_nodes(node)
        ):
            yield from called(child)

    for path in Path(__file__).parent.rglob("test_*.py"):
        names = set(called(ast.parse(path.read_text(encoding="utf-8"))))
        assert not names & DESIGNERS, f"{path.name}: use a fixture"


@pytest.mark.slow
def test_help_loads_nothing_heavy():
    done = python(
        "import sys; from spintoc.cli._main import main; main(['--help']);"
        "print({'numba', 'matplotlib', 'scipy', 'pint', 'pydantic'} & set(sys.modules))"
    )
    assert "design" in done.stdout
    assert done.stdout.strip().endswith("set()")


@pytest.mark.slow
def test_an_exact_design_and_its_proof_need_no_compiler():
    done = python(
        "import sys; from spintoc.cli._main import main;"
        "main('design --spins 1H,13C --gates H,T --max-field 500uT --certify'.split());"
        "print('numba' in sys.modules)"
    )
    assert "cut-time theorem" in done.stdout
    assert done.stdout.strip().endswith("False")


@pytest.mark.slow
def test_compiling_is_announced_once_and_then_cached(tmp_path):
    code = "from spintoc.algebra.su2_kernels import cos_and_sinc as f; print(f(0.0))"
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "(1.0, 1.0)\n"
    assert first.stderr.count("compiling") == 1
    assert "compiling" not in second.stderr


@pytest.mark.slow
def test_kernels_run_with_nowhere_to_cache():
    done = python(
        "from numba.core import caching\n"
        "def refuse(self): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse\n"
        "from spintoc.algebra.su2_kernels import cos_and_sinc as f; print(f(0.0))"
    )
    assert done.stdout == "(1.0, 1.0)\n"
    assert "compiling" in done.stderr
