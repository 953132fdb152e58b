"""Imports run one way, in the order that docs/architecture.md draws."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_each_rust_module_uses_only_those_above_it():
    root = (ROOT / "src/lib.rs").read_text()
    groups = [re.findall(r"^(?:pub )?mod (\w+);", group, re.MULTILINE) for group in root.split("\n\n")]
    rank = {module: place for place, group in enumerate(groups) for module in group}
    home = {module: module for module in rank}
    for module, names in re.findall(r"^pub use (\w+)::(.*?);", root, re.MULTILINE | re.DOTALL):
        home |= {name: module for name in re.findall(r"\b[A-Z]\w*|\bwarp_\w+", names)}

    uses = {module: set() for module in rank}
    for module, place in rank.items():
        for path in [*(ROOT / "src").glob(f"{module}.rs"), *(ROOT / "src" / module).rglob("*.rs")]:
            code = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests")[0])
            for group, single in re.findall(r"crate::(?:\{(.*?)\}|(\w+))", code * (path.name != "tests.rs"), re.DOTALL):
                uses[module] |= {
                    home[name.strip().split("::")[0]] for name in (group or single).split(",") if name.strip()
                }
        uses[module].discard(module)
        assert all(rank[used] <= place for used in uses[module]), (module, uses[module])
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) > 15
    assert "gpu" not in uses["io"]


def test_only_the_gpu_folder_names_wgpu():
    paths = [path for path in (ROOT / "src").rglob("*.rs") if "wgpu::" in re.sub(r"//.*", "", path.read_text())]
    assert {path.relative_to(ROOT / "src").parts[0] for path in paths} - {"bin"} == {"gpu"}


def test_the_python_modules_form_no_circle():
    uses = {}
    for path in (ROOT / "python/fluxwarp").glob("*.py"):
        imports = [
            node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom) and node.level
        ]
        uses[path.stem] = {node.module or alias.name for node in imports for alias in node.names}
    order = list(graphlib.TopologicalSorter(uses).static_order())
    assert order.index("_native") < order.index("_warp") < order.index("__init__")
