PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
NPM_BIN := .tools/node_modules/.bin
SOURCES := $(shell find src python -type f ! -name '*.pyc' ! -name '*.so') Cargo.toml Cargo.lock pyproject.toml
export PYO3_PYTHON := $(CURDIR)/$(BIN)/python

.PHONY: demo test test-slow test-install lint bench fuzz tools clean

demo: .venv/tilecask.stamp
	PATH="$(CURDIR)/$(BIN):$$PATH" python examples/demo.py build/demo

test: .venv/tilecask.stamp .venv/test.stamp
	cargo test --locked
	$(PYTEST) -m 'not slow'

test-slow: .venv/tilecask.stamp .venv/test.stamp
	$(PYTEST) -m 'slow and not install'

test-install: .venv/tilecask.stamp .venv/test.stamp
	$(BIN)/python -m pytest tests/project -m install

lint: .venv/tilecask.stamp .venv/test.stamp .venv/lint.stamp .venv/bench.stamp .tools/npm.stamp
	cargo fmt --check
	cargo clippy --locked --all-targets --features python -- -D warnings
	cargo fmt --check --manifest-path fuzz/Cargo.toml
	cp Cargo.lock fuzz/
	cargo clippy --manifest-path fuzz/Cargo.toml --target-dir target --no-default-features -- -D warnings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest tilecask._core
	$(NPM_BIN)/biome ci --error-on-warnings
	$(NPM_BIN)/tsc -p src/serve/worker
	$(NPM_BIN)/tsc -p src/serve/page

bench: .venv/tilecask.stamp .venv/bench.stamp
	$(BIN)/python -m benches $(ARGS)

fuzz: .venv/tilecask.stamp .venv/test.stamp
	fuzz/run $(ARGS)

tools: .tools/npm.stamp

# The npm packages for the tests, the benchmarks and `lint`. Node's own headers spare node-gyp a download.
.tools/npm.stamp: tests/package.json
	mkdir -p .tools
	cp tests/package.json .tools/
	cd .tools && prefix="$$(node -p 'path.resolve(process.execPath, "../..")')" && \
		if [ -f "$$prefix/include/node/node.h" ]; then export npm_config_nodedir="$$prefix"; fi && \
		npm install --no-audit --no-fund
	touch $@

clean:
	rm -rf .venv .tools build dist target fuzz/target

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet 'pip>=25.1'

# Installed as users get it, from a wheel, so that tests never see the checkout's own files.
.venv/tilecask.stamp: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --group $*
	touch $@
