# Each target does its own set-up. Python 3.11+ and Java 17+ are the prerequisites; the JARs also need Maven.
PYTHON ?= python3
FLOOR = 'pyspark==3.5.*' 'numpy==1.23.*' 'pyarrow==14.*' 'pandas==1.5.*' 'numba==0.57.*'
QUICK = tests/methods/test_auto.py tests/methods/test_refinement.py tests/methods/test_paper_facts.py tests/test_promises.py
# Kernels that are being edited are compiled at first use. `make kernels` compiles them ahead, as an install does.
INSTALL = HYPERACL_KERNELS=later $(@D)/bin/pip install -q $(PIP_FLAGS) -e

.PHONY: demo test test-quick test-connect test-floor test-graphframes test-graphframes-floor lint docs bench kernels wheel wheel-provided java

demo: .venv/.base
	.venv/bin/hyperacl demo --output demo --overwrite
	.venv/bin/hyperacl report --results demo --output demo/report.html --overwrite

test: java .venv/.guests
	.venv/bin/pytest

test-quick: java .venv/.test
	.venv/bin/pytest $(QUICK)

test-connect: java .venv/.connect
	HYPERACL_TEST_SESSION=connect .venv/bin/pytest -m end_to_end

test-floor: java .venv-floor/.test
	.venv-floor/bin/pytest -m end_to_end -k 'not quick_start'

test-graphframes: java .venv/.test .jars/spark4
	HYPERACL_JARS=.jars .venv/bin/pytest tests/preparation/test_graphframes.py

test-graphframes-floor: java .venv-floor/.test .jars/spark3
	HYPERACL_JARS=.jars .venv-floor/bin/pytest tests/preparation/test_graphframes.py

include tests/deployment/deployment.mk

lint: .venv/.lint
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

docs: .venv/.docs
	.venv/bin/python docs/generate.py
	.venv/bin/python docs/reference.py

bench: java kernels .venv/.bench .jars/spark4
	.venv/bin/python benchmarks/speed.py

kernels: .venv/.base
	.venv/bin/python -m hyperacl_spark.compiling

.jars/spark%: tests/jars/pom.xml
	mvn -q -B -f $< -P spark$*
	@touch $@

wheel: .venv/.base
	.venv/bin/pip wheel -q --no-deps --wheel-dir dist .

wheel-provided: .venv/.base
	HYPERACL_SPARK=provided .venv/bin/pip wheel -q --no-deps --wheel-dir dist .

java:
	@command -v "$${JAVA_HOME:+$$JAVA_HOME/bin/}java" >/dev/null || \
		{ echo "Spark needs Java, and none was found. Install Java 17 or newer, or point JAVA_HOME at it." >&2; exit 2; }

.venv/.base: setup.py pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

# All that .ci/run needs, in one go.
.venv/.all: setup.py pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[test,guests,connect,lint]'
	@cd .venv && touch .base .test .guests .connect .lint .all

.venv/.%: .venv/.base
	$(INSTALL) '.[test,$*]'
	@touch $@

.venv-floor/.test: setup.py pyproject.toml
	$(PYTHON) -m venv .venv-floor
	$(INSTALL) '.[test,hypernetx]' $(FLOOR)
	@touch $@
