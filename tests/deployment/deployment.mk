# The long checks of deployment. The Makefile includes this file. CHECKS='-k NAME' runs only some tests of a target.
.PHONY: test-s3 test-install test-cluster test-stores soak namespaces packed-environment

test-s3: java .venv/.s3 .jars/s3/.done
	.venv/bin/pytest tests/deployment/check_s3.py $(CHECKS)

test-install: java .venv/.test
	.venv/bin/pytest tests/deployment/check_install.py $(CHECKS)

test-cluster: java namespaces .venv/.s3 .jars/s3/.done packed-environment
	.venv/bin/pytest tests/deployment/check_cluster.py $(CHECKS)

test-stores: java namespaces .venv/.stores .jars/minicluster/.done .jars/azurite/.done
	.venv/bin/pytest tests/deployment/check_stores.py $(CHECKS)

soak: java .venv/.test
	PYTHONPATH=tests/process .venv/bin/python tests/process/soak.py $(SECONDS)

namespaces: .venv/.test
	@PYTHONPATH=benchmarks .venv/bin/python -c 'import sys; from support import hosts; sys.exit(hosts.missing_requirement())'

packed-environment: .venv/.s3
	$(PYTHON) -m venv .venv-packed
	HYPERACL_SPARK=provided .venv-packed/bin/pip install -q $(PIP_FLAGS) .
	mkdir -p dist && .venv/bin/venv-pack -q -f -p .venv-packed -o dist/env.tar.gz --compress-level 1

.jars/azurite/.done:
	@command -v npm >/dev/null || { echo "The Azure emulator needs Node.js and npm. Install them." >&2; exit 2; }
	npm install --silent --no-audit --no-fund --prefix .jars/azurite azurite@3
	@touch $@

.jars/%/.done: tests/deployment/jars.xml
	@command -v mvn >/dev/null || { echo "Hadoop's JARs are fetched by Maven. Install it." >&2; exit 2; }
	mvn -q -B -f $< -P $* dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/.jars/$*
	@touch $@
