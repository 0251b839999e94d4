"""The cache of machine code, tried on a copy of the package with two small compiled functions of its own."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ("agents", "coordination", "core", "hearthgrid", "network", "scenarios")
CALLEE = "from hearthgrid.core.jit import compiled\n\n@compiled\ndef inner():\n    return {}\n"
CALLER = "from hearthgrid.core.callee import compiled, inner\n\n@compiled\ndef outer():\n    return inner()\n"
CALL = "from hearthgrid.core.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def clone(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "core" / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "core" / "caller.py").write_text(CALLER)
    return tmp_path


def value_and_cache_hits(clone, before=""):
    """Python starts in the copy, so this also needs the subpackages to be found there."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", before + CALL]
    done = subprocess.run(command, cwd=clone, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return tuple(map(int, done.stdout.split()))


def test_machine_code_is_kept_until_a_function_that_it_calls_changes_or_the_cache_is_damaged(clone):
    assert value_and_cache_hits(clone) == (1, 0)
    assert value_and_cache_hits(clone) == (1, 1)
    (clone / "core" / "callee.py").write_text(CALLEE.format(2))
    assert value_and_cache_hits(clone) == (2, 0)
    for index in clone.rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert value_and_cache_hits(clone) == (2, 0)
    assert value_and_cache_hits(clone) == (2, 1)


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files with setrlimit")
def test_a_full_disk_only_costs_the_time_to_compile(clone):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    assert value_and_cache_hits(clone, no_room) == (1, 0)
    assert not list(clone.rglob("*.nbc"))


def test_compiled_code_reads_constants_only_from_files_that_outdate_the_cache():
    sources = {file: file.read_text(encoding="utf-8") for name in FOLDERS for file in (ROOT / name).rglob("*.py")}
    modules = {
        ".".join(["hearthgrid", *file.relative_to(ROOT).with_suffix("").parts]).replace(
            "hearthgrid." * 2, "hearthgrid."
        ): source
        for file, source in sources.items()
        if "@compiled" in source
    }
    assert len(modules) > 10
    for name, source in modules.items():
        tree = ast.parse(source).body
        origins = {alias.name: node.module for node in tree if isinstance(node, ast.ImportFrom) for alias in node.names}
        functions = [node for node in tree if "compiled" in map(ast.unparse, getattr(node, "decorator_list", ()))]
        nodes = (node for function in functions for statement in function.body for node in ast.walk(statement))
        used = {origins.get(node.id, "") for node in nodes if isinstance(node, ast.Name)}
        assert {module for module in used if module.startswith("hearthgrid")} <= modules.keys(), name
