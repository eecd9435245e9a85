import subprocess
import sys
from pathlib import Path

import gametheory_sd as gt


def test_the_import_loads_no_heavy_library():
    code = "import sys, gametheory_sd as gt; gt.models.treatment_choice(1, 2); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "numpy" in loaded.stdout.split()
    assert not {"matplotlib", "pandas", "networkx", "scipy.stats"} & set(loaded.stdout.split())


def test_the_api_page_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs/reference/api.md").read_text(encoding="utf-8")
    for module in (gt, gt.models, gt.plot):
        for name in module.__all__:
            assert getattr(module, name) is not None
            assert name in page, name
