import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import gametheory_sd as gt

ROOT = Path(gt.__file__).parent
BELOW_GAME = {"core", "oracles", "solvers", "experiment"}
MAY_IMPORT = {
    "core": set(),
    "oracles": {"core"},
    "solvers": {"core"},
    "experiment": {"core", "oracles", "solvers"},
    "game": BELOW_GAME,
    "models": {*BELOW_GAME, "game"},
    "io": {*BELOW_GAME, "game", "models"},
    "plot": {*BELOW_GAME, "game", "models"},
    "cli": {*BELOW_GAME, "game", "models", "io", "plot"},
}


def layers_imported_by(path):
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                top, layer, *_ = f"{module}.{alias.name}".split(".")
                if top == "gametheory_sd":
                    yield layer


def test_imports_point_one_way():
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            assert set(layers_imported_by(path)) <= {layer, *MAY_IMPORT[layer]}, path


def test_the_import_loads_no_heavy_library():
    code = "import sys, gametheory_sd as gt; gt.models.treatment_choice(1, 2); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "numpy" in loaded.stdout.split()
    assert not {"matplotlib", "pandas", "networkx", "scipy.stats"} & set(loaded.stdout.split())


def test_the_api_page_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (gt, gt.models, gt.plot):
        for name in module.__all__:
            assert getattr(module, name) is not None
            assert name in page, name
