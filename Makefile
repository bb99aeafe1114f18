PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed
	@sh scripts/system-packages.sh qt
	$(BIN)/synchroscope demo

test: .venv/installed-for-tests
	@sh scripts/system-packages.sh qt tests
	$(BIN)/pytest -n 2 --dist worksteal

# mypy needs the checkout under its package's name.
lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	link=$$(mktemp -d) && ln -s "$(CURDIR)" "$$link/synchroscope" && \
	(cd "$$link" && MYPYPATH="$$link" "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" --explicit-package-bases \
		$(addprefix -p synchroscope.,dsp stream drivers engine analysis ui cli)); \
	status=$$?; rm -r "$$link"; exit $$status

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { sh scripts/system-packages.sh venv && $(PYTHON) -m venv .venv; }

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

# BITalino's client asks for a Bluetooth library that it does not need for a serial port.
.venv/installed-for-tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[test]'
	$(BIN)/pip install --quiet --no-deps bitalino
	touch $@ .venv/installed
