# make test-clients   run the tests of stored macros and SQLAlchemy on every DuckDB version; `make test` has only the newest
# make test-dbt       run dbt build, test and show with the plugin, on DuckDB 1.5 and 2.0
# make test-superset  read a chart from a Superset server on 127.0.0.1, on DuckDB 1.5 and 2.0

.PHONY: test-clients test-dbt test-superset

# The newest version has no host folder, so Python finds the environment's own.
test-clients: release portable $(HOSTS) build/env-test/installed
	for version in $(PORTABLE_VERSIONS) $(DUCKDB_VERSION); do \
	    PYTHONPATH=build/host-$$version:python build/env-test/$(BIN)/python -m pytest --quiet tests/clients \
	        --ignore tests/clients/test_dbt.py --ignore tests/clients/test_superset.py || exit 1; \
	done

test-dbt test-superset: test-%: release portable build/host-1.5.6/installed build/env-%/installed
	PYTHONPATH=python build/env-$*/$(BIN)/python -m pytest --quiet tests/clients/test_$*.py
