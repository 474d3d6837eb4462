PYTHON ?= python3
BIN := .venv/bin
FOLDERS := analysis archive cli config daemon drivers formats kernel loading retrieval simulators

.PHONY: demo test lint typing

demo: .venv/has-demo
	$(BIN)/maxdoas demo $(ARGS)

test: .venv/has-test
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: .venv/has-test .venv/has-lint typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/typing $(BIN)/lint-imports

# mypy, import-linter and editors do not follow setuptools' folder mapping, so they get it as symlinks.
typing:
	mkdir -p build/typing/maxdoas
	for path in api/*.py api/py.typed $(FOLDERS); do ln -sfn ../../../$$path build/typing/maxdoas/$${path##*/}; done

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
