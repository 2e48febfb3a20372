VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs install

demo: install
	$(BIN)/bayeslet demo

test: install
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tools/package_view.py
	$(BIN)/mypy -p bayeslet
	PYTHONPATH=build/view $(BIN)/lint-imports --no-cache

docs: install
	$(BIN)/python tools/package_view.py
	$(BIN)/mkdocs build --strict

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	python="$(PYTHON)"; python="$${python:-$$(sh tools/find_python.sh)}" && "$$python" -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
