# Each target makes the virtual environment it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs tutorial bench clean

demo: .venv/.has-core
	$(BIN)/csimage reconstruct sample:brain --figure demo.png --force
	@echo "Open $(CURDIR)/demo.png, or try the window: $(BIN)/csimage gui"

test: .venv/.has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open $(CURDIR)/build/manual/index.html"

tutorial: .venv/.has-core
	$(BIN)/python docs/draw_tutorial.py

# Without OpenBLAS, Debian's BART is unfairly slow. `make bench ONLY=quality` runs one part.
bench: .venv/.has-bench
	@{ command -v bart && { ! dpkg --status bart || dpkg --status libopenblas0-pthread; }; } >/dev/null 2>&1 || { \
		as_root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		$$as_root apt-get update -qq && $$as_root apt-get install -y -qq bart libopenblas0-pthread; } || \
		{ echo "The benchmarks need BART, with OpenBLAS: put its bart command on the PATH."; exit 2; }
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build demo.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "csimage needs Python 3.11 or later: name one, as in make demo PYTHON=python3.12"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
