PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
CONSTRAINTS ?= constraints.txt
PIP := $(BIN)/python -m pip install --constraint $(CONSTRAINTS)

.PHONY: run ablation install test lint docs test-lowest leaderboard leaderboard-large network model

run: $(VENV)/without-torch
	$(BIN)/python -m fridgebench.experiment model=autologistic

ablation: $(VENV)/without-torch
	$(BIN)/python -m experiments.ablation

install: $(VENV)/with-torch

test: $(VENV)/installed
	$(BIN)/python -m pytest --numprocesses=2 --dist=worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual, as site/index.html. A broken link or anchor fails the build.
docs: $(VENV)/with-docs
	rm -rf site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/generator . site

# The tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	mkdir -p .venv-lowest
	$(PYTHON) .ci/requirements.py lowest > .venv-lowest/lowest.txt
	$(MAKE) test VENV=.venv-lowest CONSTRAINTS=.venv-lowest/lowest.txt

leaderboard: $(VENV)/installed
	$(BIN)/python -m fridgebench.benchmark $(if $(RECORDINGS),data.recordings=$(RECORDINGS))
	cp $(addprefix outputs/benchmark/,leaderboard.* *.png alerts.parquet) experiments/leaderboard/

leaderboard-large: $(VENV)/with-torch
	$(BIN)/python -m fridgebench.benchmark preset=large
	cp $(addprefix outputs/large/,leaderboard.* *.png alerts.parquet) experiments/leaderboard/large/

network: $(VENV)/with-torch
	$(BIN)/python -m fridgebaselines.pretrained.training

model: $(VENV)/without-torch
	$(BIN)/python -m experiments.shipped_model

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("fridgebench needs Python 3.11 or later. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The main job never imports torch, which on Linux brings gigabytes of CUDA libraries.
$(VENV)/without-torch: pyproject.toml $(CONSTRAINTS) | $(VENV)/pyvenv.cfg
	$(BIN)/python .ci/requirements.py without-torch > $@.txt
	$(PIP) --requirement $@.txt
	$(PIP) --no-deps --editable .
	touch $@

$(VENV)/with-torch: pyproject.toml $(CONSTRAINTS) | $(VENV)/pyvenv.cfg
	$(PIP) --editable .
	touch $@ $(VENV)/without-torch

$(VENV)/with-docs: $(VENV)/without-torch
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["docs"], sep="\n")' > $@.txt
	$(PIP) --requirement $@.txt
	touch $@

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(VENV)/pyvenv.cfg
	$(PIP) --editable '.[dev]'
	touch $@ $(VENV)/with-torch $(VENV)/without-torch $(VENV)/with-docs
