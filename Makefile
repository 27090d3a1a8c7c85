# Needs only Python 3.11 or later. Each target first builds .venv from the pinned requirements.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
VIEW := .lint_cache
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

.PHONY: help demo test lint docs pins clean

help:
	@echo "make demo    an emulated plant, its monitor and the dashboard (ARGS='--port 8080')"
	@echo "make test    the tests (ARGS='tests/engine -x')"
	@echo "make lint    ruff, mypy and import-linter"
	@echo "make docs    write the key reference again, from the schema"
	@echo "make pins    bring requirements/*.txt in line with the dependencies (needs uv)"
	@echo "make clean   remove $(VENV) and build products"

demo: $(VENV)/run.stamp
	$(BIN)/pumptwin demo $(ARGS)

test: $(VENV)/test.stamp
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

# mypy and import-linter need the folders nested as they are when installed, so link them so.
lint: $(VENV)/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(VIEW)/pumptwin && mkdir -p $(VIEW)/pumptwin
	ln -s $(addprefix ../../,$(wildcard pumptwin/*) engine sim telemetry configs) $(VIEW)/pumptwin
	cd $(VIEW) && "$(abspath $(BIN))/mypy" --config-file ../pyproject.toml
	cd $(VIEW) && "$(abspath $(BIN))/lint-imports" --config ../pyproject.toml

docs: $(VENV)/run.stamp
	$(BIN)/python docs/write_keys.py

pins:
	$(COMPILE) pyproject.toml requirements/test.in --extra cluster --extra plc -o requirements/test.txt
	$(COMPILE) pyproject.toml -c requirements/test.txt -o requirements/run.txt

clean:
	rm -rf $(VENV) $(VIEW) build dist *.egg-info

$(VENV)/python.stamp:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "pumptwin needs Python 3.11 or later. Name one: make PYTHON=python3.12 ..."; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/run.stamp: requirements/run.txt pyproject.toml $(VENV)/python.stamp
	@echo "Installing pumptwin's dependencies in $(VENV); this takes a minute or two, once."
	$(PIP) -r requirements/run.txt
	$(PIP) --no-deps --editable .
	@touch $@

$(VENV)/test.stamp: requirements/test.txt $(VENV)/run.stamp
	$(PIP) -r requirements/test.txt
	@touch $@
