PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest
SOURCES := pyproject.toml setup.py $(wildcard native/*.[ch]) native/build.py
BOARD_CC := $(BIN)/python -m ziglang cc -target thumb-freestanding-eabi -mcpu=cortex_m0plus -std=gnu11 -Os -I native -I board/pico/c/libc \
	-Wall -Wextra -Werror -Wno-atomic-alignment -DCV_BOARD -DCV_SPI=0 -DCV_CS=5 -DCV_INTERRUPT=21
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: install wheels demo test test-slow test-vcan test-rp2040 test-wine test-guest test-mutation fuzz test-all lint benchmark clean

install: $(VENV)/installed

wheels: $(VENV)/installed
	$(PIP) install --editable '.[wheels]'
	$(BIN)/python -m tools.wheels

demo: $(VENV)/installed
	$(BIN)/canvhal demo

# The tests start the command hundreds of times, and PYTHONDONTWRITEBYTECODE would have each start compile it.
test: $(VENV)/installed-test
	$(BIN)/python -m compileall -q canvhal gateway host_tools
	$(PYTEST) -q -n auto --dist loadfile

test-slow: $(VENV)/installed-test
	$(PYTEST) -q -n auto --dist loadfile -m slow

# Only the files that have such tests: under emulation, collecting all the others takes minutes.
test-vcan: $(VENV)/installed-test
	tools/with-vcan --controllers env CANVHAL_CORPUS="$(CANVHAL_CORPUS)" $(PYTEST) -q -m vcan \
		$(shell grep -rl --include="*.py" mark.vcan tests)

# The first run builds MicroPython, which must not count against a test's time limit.
test-rp2040: $(VENV)/installed-test
	$(BIN)/python -m tools.rp2040.parts
	$(PYTEST) -q -n auto --dist loadfile -m rp2040 --durations 5 $(shell grep -rl --include="*.py" mark.rp2040 tests)

# As above, the first run's building is kept out of the tests.
test-wine: $(VENV)/installed-test
	$(BIN)/python -m tools.wine
	$(PYTEST) -q -m wine --durations 5 tests/windows

test-guest: $(VENV)/installed-test
	$(PIP) install --editable '.[pi]'
	$(PYTEST) -q -m guest

test-mutation: $(VENV)/installed-test
	$(PYTEST) -q -n auto -m mutation -rP

FUZZ_SECONDS ?= 600
fuzz: $(VENV)/installed-test
	CANVHAL_FUZZ_SECONDS=$(FUZZ_SECONDS) $(PYTEST) -q -n auto -m fuzz --timeout 0 -rsP

test-all: test test-slow test-vcan test-rp2040 test-wine

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	for source in native/*.c; do $(CC) -std=gnu11 -O2 -Wall -Wextra -Wpedantic -Wvla -Werror -c $$source -o /dev/null || exit 1; done
	for chip in RP2040 RP2350; do for source in board/pico/c/*.c native/ring.c native/decoder.c native/integrity.c native/link.c; do \
		$(BOARD_CC) -DCV_$$chip -c $$source -o $(VENV)/lint.o || exit 1; done; done

benchmark: $(VENV)/installed-test
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV) build dist *.egg-info gateway/*.so .editable canvhal/gateway canvhal/host_tools

# Debian leaves ensurepip out of Python unless python3-venv is installed; the system's pip then serves.
$(BIN)/pip:
	$(PYTHON) -m venv $(VENV) || { $(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install pip; }

$(VENV)/installed: $(SOURCES) | $(BIN)/pip
	$(PIP) install --editable .
	touch $@

$(VENV)/installed-test: $(SOURCES) | $(BIN)/pip
	$(PIP) install --editable '.[test]'
	touch $(VENV)/installed $@

$(VENV)/installed-lint: $(SOURCES) | $(BIN)/pip
	$(PIP) install --editable '.[test,lint]'
	touch $(VENV)/installed $(VENV)/installed-test $@
