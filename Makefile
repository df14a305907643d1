# Each target makes its own environment in .venv, and rebuilds the kernels when they change.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard $(addprefix kernels/fastadmm_kernels/*/*.,pyx pxd h))

# pip compiles no bytecode here, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

PYTEST := pytest -q -n auto --maxprocesses 4 --dist loadgroup
SANITIZED := $(abspath build/sanitized)

.PHONY: demo test test-oldest sanitize fuzz lint docs bench bench-quick install-check clean

demo: $(VENV)/built $(VENV)/sklearn.extra
	$(BIN)/python examples/demo.py

test: $(VENV)/built $(VENV)/test.extra
	$(BIN)/$(PYTEST)

# The kernels are built against the newest SciPy, as they are for users.
test-oldest:
	$(MAKE) test VENV=.venv-oldest PINS="-c tests/oldest.txt"

# Other packages' C++ needs libstdc++ loaded with the sanitizer, and mismatches new and free.
sanitize: $(VENV)/built $(VENV)/test.extra $(VENV)/develop.extra
	FASTADMM_SANITIZE=1 $(BIN)/python setup.py -q build --build-base $(SANITIZED) --build-lib $(SANITIZED)/lib
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:alloc_dealloc_mismatch=0:allocator_may_return_null=1 \
		PYTHONPATH=$(SANITIZED)/lib $(BIN)/$(PYTEST) --capture=sys

fuzz: $(VENV)/built $(VENV)/test.extra $(VENV)/develop.extra
	$(BIN)/python -m tests.fuzz_files -max_total_time=600

docs: $(VENV)/docs.extra
	$(BIN)/mkdocs build --strict

lint: $(VENV)/built $(VENV)/lint.extra
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint kernels/fastadmm_kernels
	$(BIN)/mypy

bench: $(VENV)/built $(VENV)/peers
	$(BIN)/python bench/run.py

bench-quick: $(VENV)/built $(VENV)/peers
	$(BIN)/python bench/run.py --quick

install-check: $(VENV)/lint.extra
	$(BIN)/python tests/check_install.py

clean:
	rm -rf $(VENV) .venv-oldest site build dist *.egg-info kernels/fastadmm_kernels/*/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(KERNELS) setup.py pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile $(PINS) -e .
	touch $@

# These peers would bring in NumPy 1, or solvers that are not timed.
$(VENV)/peers: $(VENV)/bench.extra
	$(BIN)/pip install -q --no-compile --no-deps qpth cvxpylayers adelie
	touch $@

# Asking pip for ".[extra]" would compile the kernels again.
$(VENV)/%.extra: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('$<', 'rb'))['project']; \
	print(*project['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/pip install -q --no-compile $(PINS) -r $@.txt
	touch $@
