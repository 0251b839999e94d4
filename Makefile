PYTHON ?= python3
BIN := .venv/bin
LAYERS := agents coordination core network scenarios
TREE := build/tree

.PHONY: demo test test-slow test-parallel lint wheel

demo: .venv/installed
	$(BIN)/hearthgrid compare athens-5 --out results/demo --overwrite
	$(BIN)/hearthgrid report results/demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadgroup --ignore tests/parallel -m "not slow"

test-slow: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadgroup --ignore tests/parallel -m slow

# These start Ray workers and clusters, which takes minutes.
test-parallel: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadgroup tests/parallel

# mypy and import-linter need the package as one tree, so its folders are linked under build/.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)/hearthgrid
	cd $(TREE)/hearthgrid && ln -s ../../../hearthgrid/[a-z]* ../../../hearthgrid/_*.py $(addprefix ../../../,$(LAYERS)) .
	cd $(TREE) && ../../$(BIN)/mypy --config-file ../../pyproject.toml hearthgrid ../../scripts
	cd $(TREE) && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

# The wheel must work in a new environment, away from the checkout.
wheel: .venv/installed
	rm -rf build/lib dist && $(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	away=$$(mktemp -d) && trap 'rm -rf "$$away"' EXIT && $(BIN)/python -m venv "$$away/env" \
		&& "$$away/env/bin/python" -m pip install --quiet dist/*.whl && cd "$$away" \
		&& env/bin/hearthgrid compare athens-5 --out results && env/bin/hearthgrid report results

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hearthgrid needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
