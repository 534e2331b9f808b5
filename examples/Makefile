# Cleans every line in a folder and writes a QC page for each:
#   make -f examples/Makefile -j 4 IN=lines OUT=clean
# A failed or interrupted command leaves no output behind, so running make again redoes only what is missing.
IN ?= lines
OUT ?= clean
CONFIG ?= configs/shallow-water.toml
METHOD ?= rmwd
# Make runs the lines side by side, so each gets one thread.
FLAGS ?= --jobs 1 --memory 2G

NAMES = $(basename $(notdir $(wildcard $(IN)/*.sgy)))

.PHONY: all
all: $(NAMES:%=$(OUT)/%.sgy) $(NAMES:%=$(OUT)/%.html)

$(OUT)/%.sgy: $(IN)/%.sgy $(CONFIG) | $(OUT)
	demultiple $(METHOD) $< --config $(CONFIG) $(FLAGS) --emit primaries -o $@

$(OUT)/%.html: $(IN)/%.sgy $(OUT)/%.sgy
	demultiple qc $^ -o $@

$(OUT):
	mkdir -p $@
