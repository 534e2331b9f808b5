# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint plain-install bench quality figures docs clean
.DELETE_ON_ERROR:

demo: .venv/.plain  ## Clean the sample line and draw before, after and removed
	mkdir -p demo
	$(BIN)/demultiple rmwd sample_data/shallow.sgy --emit pairs | $(BIN)/demultiple subtract -o demo/clean.sgy
	$(BIN)/demultiple qc sample_data/shallow.sgy demo/clean.sgy --answer sample_data/shallow_answer.sgy -o demo/qc.png
	@echo "Look at demo/qc.png"

test: .venv/.test  ## Run the tests
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.test  ## ruff on all code; mypy and the layers on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

plain-install:  ## Run every command from the wheel, installed with no extras
	PYTHON=$(PYTHON) .ci/plain-install

bench: .venv/.bench  ## The speed tables of docs/figures.md
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/production.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/sail_lines.py
	$(BIN)/python benchmarks/selection.py
	$(BIN)/python benchmarks/peer_radon.py
	$(BIN)/python benchmarks/seabed.py

quality: .venv/.plain  ## The quality tables of docs/figures.md
	$(BIN)/python benchmarks/spread.py
	$(BIN)/python benchmarks/profiles.py
	$(BIN)/python benchmarks/quality.py

figures: .venv/.bench  ## Measure everything again, and put the tables into docs/figures.md
	$(BIN)/python benchmarks/figures.py

docs: demo  ## Remake the command reference and the README's picture
	$(BIN)/python docs/make_reference.py > docs/commands.md
	$(BIN)/demultiple qc sample_data/shallow.sgy demo/clean.sgy --quick --show shots -o docs/before_after.png
	$(BIN)/demultiple synth profile --samples 900 --water-depth 12 --noise 0.003 --seed 2 -o demo/boomer.sgy
	$(BIN)/demultiple auto demo/boomer.sgy -o demo/boomer_clean.sgy
	$(BIN)/demultiple qc demo/boomer.sgy demo/boomer_clean.sgy --quick --show section -o docs/profile.png

clean:
	rm -rf .venv demo build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.plain: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/.plain
