PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo test check lint types bench requirements

setup: $(READY)

$(READY): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e .
	touch $@

demo: $(READY)
	$(BIN)/headrace run .

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup

check: lint types

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir mapping, so it checks a tree of links laid out as installed.
types: $(READY)
	tree=$$(mktemp -d) && trap 'rm -r $$tree' EXIT && mkdir $$tree/headrace \
	&& ln -s "$(CURDIR)"/src/headrace/* "$(CURDIR)/flows" "$(CURDIR)/tasks" $$tree/headrace/ \
	&& cd $$tree && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" headrace

bench: $(READY)
	$(BIN)/python -m benchmarks

# Pin today's versions of every dependency.
requirements:
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -o requirements.txt
