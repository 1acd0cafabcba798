# make bench     time the extension and other tools, and write benches/results; ONLY names some of the files
# make validate  study the default's level, width and power, reproduce the published tables, and write
#                validation/results; STUDIES names some of the files

MEASURE := PYTHONPATH=tools build/env-measure/$(BIN)/python
ONLY ?= peers scan streaming readout report-speed design-speed everyday growth sketches others slow guest \
    threads ids checks expressions language floor alternatives sweep million
STUDIES ?= generated real revenue designs readouts reports scipy published simulations
TRIALS ?= 4000

# A run that fails or is stopped leaves the last file as it was.
keep = > build/$@.md && mv build/$@.md $(1)/results/$(2).md && cat $(1)/results/$(2).md

.PHONY: bench validate validate-published validate-simulations

bench: $(ONLY:%=bench-%)

bench-%: release portable build/host-1.5.6/installed build/env-measure/installed
	$(MEASURE) benches/run.py $* $(call keep,benches,$*)

validate: $(STUDIES:%=validate-%)

validate-%: release build/env-measure/installed
	$(MEASURE) validation/studies/study.py $* $(call keep,validation,$*)

validate-published: release $(NEEDS_SHELL)
	(echo '# Published tables'; echo; echo '`make validate STUDIES=published` writes this file.'; \
	echo 'Each cell has our figure, and in brackets the printed one and any by an independent program.'; \
	for table in validation/tables/*.sql; do \
	    echo; echo "## $$table"; echo; \
	    $(RUN) -markdown -bail -cmd "SET VARIABLE trials = $(TRIALS)" -cmd ".read validation/common.sql" \
	        -cmd ".read $$table" -f validation/show.sql || exit 1; \
	done) $(call keep,validation,published)

validate-simulations: release $(NEEDS_SHELL)
	$(SUITE) -- --ignored simulation::
