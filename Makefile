# Each target makes its own environment in .venv, and rebuilds the kernels when they change.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard $(addprefix kernels/fastadmm_kernels/*.,pyx pxd h))

.PHONY: demo test lint bench install-check clean

demo: $(VENV)/built $(VENV)/sklearn.extra
	$(BIN)/python examples/demo.py

test: $(VENV)/built $(VENV)/test.extra
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(VENV)/built $(VENV)/lint.extra
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint kernels/fastadmm_kernels
	$(BIN)/mypy

bench: $(VENV)/built $(VENV)/bench.extra
	for name in blocks sweeps pursuit nonconvex papers programs resolve memory regression \
			images inexact matrices large clusters; do \
		$(BIN)/python bench/$$name.py || exit 1; \
	done
	$(BIN)/pytest -q bench/kernels.py

install-check: $(VENV)/lint.extra
	$(BIN)/python tests/check_install.py

clean:
	rm -rf $(VENV) build dist *.egg-info kernels/fastadmm_kernels/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(KERNELS) setup.py pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

# Asking pip for ".[extra]" would compile the kernels again.
$(VENV)/%.extra: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('$<', 'rb'))['project']; \
	print(*project['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/pip install -q -r $@.txt
	touch $@
