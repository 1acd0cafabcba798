# make site        build the manual as a searchable site in build/site; a broken link or anchor fails it
# make site-serve  show it at http://127.0.0.1:8000, and build it again as the pages change
# Both need Python 3.11 or later, as Zensical does.

SITE := build/env-site/$(BIN)/python tools/site_pages.py

.PHONY: site site-serve

site: build/env-site/installed
	$(SITE) build

site-serve: build/env-site/installed
	$(SITE) serve
