import subprocess
import sys


def test_the_import_loads_no_heavy_library():
    code = "import sys, gametheory_sd as gt; gt.models.treatment_choice(1, 2); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "numpy" in loaded.stdout.split()
    assert not {"matplotlib", "pandas", "networkx", "scipy.stats"} & set(loaded.stdout.split())
