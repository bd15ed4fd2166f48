# Needs Python 3.11 or later, Rust and make. Everything else is installed into $(VENV).

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

ENGINE := pyproject.toml Cargo.toml Cargo.lock $(shell find rust/src -name '*.rs')
PIP := "$(BIN)/python" -m pip --quiet --disable-pip-version-check
# Without build isolation every build calls cargo in the same way, so the engine compiles once.
INSTALL := $(PIP) install --no-build-isolation --no-compile

.PHONY: demo test lint docs examples bench wheel clean
.PHONY: test-rust test-python lint-rust lint-python docs-rust docs-python

# Build the package, with its required dependencies only, and fit simulated data.
demo: $(VENV)/.built
	"$(BIN)/vinecens" demo

# Tests on the real data sets run when VINECENS_DATA_DIR names their folder.
test: test-rust test-python
lint: lint-rust lint-python
docs: docs-rust docs-python

test-rust:
	cargo test --locked
	cargo run --locked --profile test --example censored_likelihood

test-python: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest --numprocesses auto --dist worksteal

lint-rust:
	cargo fmt --check
	cargo clippy --locked --all-targets --all-features -- -D warnings

lint-python: $(VENV)/.with-test $(VENV)/.with-lint
	"$(BIN)/ruff" check . .ci
	"$(BIN)/ruff" format --check . .ci
	"$(BIN)/mypy"
	"$(BIN)/python" -m mypy.stubtest --mypy-config-file pyproject.toml vinecens._core
	"$(BIN)/lint-imports" --no-cache
	"$(BIN)/python" .ci/layers.py
	"$(BIN)/python" .ci/privacy.py

docs-rust:
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

docs-python: $(VENV)/.with-docs
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env docs docs/_build

# Run the code in README.md, docs/ and the docstrings. Needs VINECENS_DATA_DIR.
examples: $(VENV)/.with-test
	"$(BIN)/python" .ci/examples.py

# Needs VINECENS_DATA_DIR. For some rows only: make bench ARGS="loglik fit --reuse"
bench: $(VENV)/.with-bench
	"$(BIN)/python" benches/run.py $(ARGS)

wheel: $(VENV)/.built
	rm -f dist/vinecens-*.whl
	$(PIP) wheel --no-build-isolation --no-deps --wheel-dir dist .

clean:
	rm -rf $(VENV) target dist docs/_build python/vinecens/_core.*.so

# A test dependency comes as source only, and needs setuptools in the absence of build isolation.
$(VENV)/bin/maturin:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "maturin>=1.9,<2" "setuptools>=70.1"

$(VENV)/.built: $(ENGINE) | $(VENV)/bin/maturin
	@echo "Building the engine; the first time takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml | $(VENV)/.built
	$(INSTALL) --editable ".[$*]"
	@touch $@
