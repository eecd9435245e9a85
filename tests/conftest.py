import os

# Tests run side by side, so each keeps to one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

pytest_plugins = ["tests.site_truth"]


def pytest_addoption(parser):
    parser.addoption("--hunt", action="store_true", help="run all of tests/hunt, not a slice")


def pytest_generate_tests(metafunc):
    """Give each test marked `hunt(slice, whole)` that many values of `batch`."""
    if marker := metafunc.definition.get_closest_marker("hunt"):
        metafunc.parametrize("batch", range(marker.args[metafunc.config.getoption("--hunt")]))
