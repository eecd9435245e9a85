PYTHON ?= python3

.PHONY: demo docs test test-oldest terms lint hunt bench wheel clean

demo: .venv-demo/ready
	.venv-demo/bin/gametheory-sd treatment
	@echo
	.venv-demo/bin/gametheory-sd solve examples/umbrella.csv

test: .venv-dev/ready
	.venv-dev/bin/pytest -n 2 --dist loadfile

# Any broken link is an error. The tests run the snippets.
docs: .venv-dev/ready
	.venv-dev/bin/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site
	@echo "Open build/site/index.html"

# Other kernels round otherwise: OpenBLAS gets its plainest, and NumPy none of its optional SIMD.
PLAIN_BLAS = $(if $(filter x86_64 amd64,$(shell uname -m)),Nehalem,ARMV8)
SIMD = import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", []))

test-oldest: .venv-oldest/ready
	OPENBLAS_CORETYPE=$(PLAIN_BLAS) NPY_DISABLE_CPU_FEATURES="$$(.venv-oldest/bin/python -c '$(SIMD)')" \
		.venv-oldest/bin/pytest -n 2 --dist loadfile

terms: .venv-dev/ready
	.venv-dev/bin/python tests/terms/mutate.py $(ONLY)

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache

hunt: .venv-dev/ready
	FUZZ_CASES=3000 .venv-dev/bin/pytest -n auto --hunt tests/hunt tests/checker tests/io/test_fuzz.py tests/tracing/test_programs.py

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks $(ONLY)

wheel: .venv-dev/ready
	bash .ci/check-wheel .venv-dev/bin/python

clean:
	rm -rf .venv-* build dist

# The lowest version of each dependency that pyproject.toml allows.
.venv-oldest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D) --resolution lowest-direct --editable '.[test]'
	touch $@

# Each other environment is named after the extra that it installs; the demo's has none.
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable '.$(if $(filter demo,$*),,[$*])'
	touch $@
