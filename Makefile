# `make demo` and `make test` do all their own set-up, in .venv. See docs/contributing.md.

ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11 python,$(shell \
	$(name) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $(name))))
BIN := .venv/bin
endif
INSTALL := -m pip install --quiet --disable-pip-version-check
# uv is ten times as quick. pip takes over where uv fails, as it does behind an index that only pip's settings name.
WANTED = --constraint constraints.txt --editable '.[$(EXTRAS)]'
install = $(BIN)/python $(INSTALL) uv && $(BIN)/uv pip install --quiet --python $(BIN)/python $(1) $(WANTED) \
	|| $(BIN)/python $(INSTALL) $(WANTED)
python_of = $(BIN:.venv/%=build/$(1)/%)/python
BIOME := npx --yes @biomejs/biome@2.3.11

export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
# The tests start hundreds of processes.
unexport PYTHONDONTWRITEBYTECODE

# These run in real time, and mostly wait. The other tests use the processor time that they leave.
LIVE := $(addprefix tests/,api bus console docs end_to_end firmware lsl network nidaq serial supervisor test_install.py)
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile -p no:cacheprovider
TOGETHER := $(MAKE) --no-print-directory --keep-going --jobs $(if $(filter output-sync,$(.FEATURES)),--output-sync)

.PHONY: demo bench test test-live test-rest kernels firmware-tools lint lock

demo: .venv/installed
	$(BIN)/cardioloop demo $(ARGS)

test:
	@$(TOGETHER) lint kernels firmware-tools
	@$(TOGETHER) test-live test-rest

test-live: .venv/installed-dev
	$(PYTEST) $(LIVE) $(ARGS)

test-rest: .venv/installed-dev
	nice -n 15 $(PYTEST) $(addprefix --ignore=,$(LIVE)) $(ARGS)

# The peers bring their own versions of NumPy and Numba, so each has an environment of its own.
bench: .venv/installed-bench build/optimap/installed build/finitewave/installed
	$(BIN)/python -m benchmarks --optimap $(call python_of,optimap) --finitewave $(call python_of,finitewave) $(ARGS)

# Once, or every test process would compile them at the same time.
kernels: .venv/installed-dev
	$(BIN)/python -c "from cardioloop.registry import ANALYSERS as A; [A.load(kind)().warm() for kind in A.names()]"

firmware-tools:
	sh firmware/install-tools

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
ifneq ($(CI)$(shell command -v npx),)
	$(BIOME) ci --error-on-warnings --colors off
else
	@echo "The console's code was not linted. That needs npx, which comes with Node.js."
endif
	$(BIN)/mypy
	$(BIN)/lint-imports

# In a new environment, so that nothing installed by hand gets into the lock.
lock:
	$(PYTHON) -m venv --clear build/lock
	$(BIN:.venv/%=build/lock/%)/python $(INSTALL) --editable '.[all,dev]'
	echo '# The versions for development and CI. Written by `make lock`.' > build/constraints.txt
	$(BIN:.venv/%=build/lock/%)/python -m pip list --format=freeze --exclude-editable \
		--exclude pip --exclude setuptools >> build/constraints.txt
	mv build/constraints.txt constraints.txt
	rm -rf build/lock

# Debian's Python lacks ensurepip unless python3-venv is installed. The system's pip can stand in for it.
.venv/created:
	@test -n "$(PYTHON)" || { echo "cardioloop needs Python 3.11 or later. Name one: make PYTHON=/path/to/python"; exit 2; }
	$(PYTHON) -m venv .venv || $(PYTHON) -m pip --python $(BIN)/python install --quiet pip
	@touch $@

.venv/installed: EXTRAS := formats
.venv/installed: .venv/created pyproject.toml constraints.txt
	@echo "Installing into .venv. The first time takes a minute or two."
	@$(call install,--compile-bytecode)
	@touch $@

.venv/installed-dev: EXTRAS := all,dev
.venv/installed-dev: .venv/created pyproject.toml constraints.txt
	@$(call install)
	@touch $@ .venv/installed

.venv/installed-bench: EXTRAS := all,bench
.venv/installed-bench: .venv/created pyproject.toml constraints.txt
	@$(call install,--compile-bytecode)
	@touch $@ .venv/installed

build/optimap/installed: PEER := optimap==0.3.1
build/finitewave/installed: PEER := finitewave==0.9.3
build/%/installed: | .venv/installed-bench
	@echo "Installing $(PEER) into $(@D)."
	@$(BIN)/python -m venv --clear --without-pip $(@D)
	@$(BIN)/uv pip install --quiet --python $(call python_of,$*) $(PEER) \
		|| $(BIN)/python -m pip --python $(call python_of,$*) install --quiet $(PEER)
	@touch $@
