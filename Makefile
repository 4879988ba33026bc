# Each target sets up what it needs. Choose the interpreter with `make test PYTHON=python3.12`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks wheel clean

demo: $(VENV)/ready
	$(BIN)/bayesprem fit shunters --frequency truncated-generalized-poisson
	$(BIN)/bayesprem fit german_motor --frequency poisson-lindley \
		--prior 'theta=Beta(alpha=8, beta=1)' --goodness-of-fit
	$(BIN)/bayesprem treaty simulated_large_losses --index 4% \
		--layer '3m xs 2m' --layer '5m xs 5m' --reinstatements 1@100%

# A file's tests stay on one worker, where they share its compiled models.
test: $(VENV)/ready
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: $(VENV)/ready
	$(BIN)/python .ci/notebooks.py

wheel: $(VENV)/ready
	$(BIN)/uv build --quiet --wheel --python $(BIN)/python

clean:
	rm -rf .venv* dist .pytest_cache .mypy_cache .ruff_cache .hypothesis

# uv is many times quicker than pip, but does not read pip's settings; hence the fallback.
# Without compiled bytecode, importing PyMC can take a minute.
$(VENV)/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesprem needs Python 3.11 or later: pass PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e '.[dev]' \
		|| $(BIN)/python -m pip install --quiet -e '.[dev]'
	touch $@
