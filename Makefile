PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PROTOC := $(VENV)/protoc
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-slow lint proto bench clean

run: $(VENV)/.run ## Start the demo server and watch its streams' H
	$(BIN)/hurstream demo

# The tests start hundreds of processes, which must not each compile the source where Python
# is told to write no bytecode.
test: $(VENV)/.test ## The quick tests
	@$(BIN)/python -m compileall -q server client
	$(BIN)/pytest -n 2 -m "not slow"

test-slow: $(VENV)/.test ## The long statistical, fault and installation tests
	$(BIN)/pytest -n 2 -m "slow and not heavy"

lint: $(VENV)/.dev $(PROTOC) ## Style, types, import rules and the protobuf API
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/baseline.binpb
	$(BIN)/python scripts/generate_proto.py --check

proto: $(VENV)/.dev $(PROTOC) ## Regenerate client/hurstream/v1
	$(BIN)/python scripts/generate_proto.py

bench: $(VENV)/.bench ## Every benchmark, or those named in ONLY
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf $(VENV) dist .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[$*]"
	@touch $@

# The generator is as old as the oldest protobuf that we support, so it cannot share ours.
$(PROTOC): proto/generator.txt | $(BIN)/python
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet --disable-pip-version-check -r $< || { rm -r $@; false; }
	@touch $@

# The peers ask for an old numpy that they do not need, hence --no-deps.
$(VENV)/.bench: $(VENV)/.test benchmarks/peers.txt
	$(INSTALL) --no-deps -r benchmarks/peers.txt
	@touch $@
