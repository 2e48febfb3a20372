VENV ?= .venv
BIN := $(VENV)/bin
# Tests start many processes, which need their bytecode; and BLAS's idle threads would spin.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: demo test test-slow lint docs install

demo: $(VENV)/runnable
	PYTHONDONTWRITEBYTECODE= $(BIN)/bayeslet demo

test: install
	$(PYTEST) -m "not slow"

test-slow: install
	$(PYTEST) -m slow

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

define install-package
python="$(PYTHON)"; python="$${python:-$$(sh tools/find_python.sh)}" && "$$python" -m venv $(VENV)
$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable "$(1)"
endef

# All that the demo needs. It imports few of these modules, and byte-compiles those itself.
$(VENV)/runnable: pyproject.toml constraints.txt
	$(call install-package,.)
	touch $@

# Some packages ship modules that do not compile, which pip too passes over.
$(VENV)/installed: pyproject.toml constraints.txt
	$(call install-package,.[dev])
	$(BIN)/python -W ignore -m compileall -qq -j 0 $(VENV)/lib || true
	touch $(VENV)/runnable $@
