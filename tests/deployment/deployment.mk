# The long checks of deployment. The Makefile includes this file.
.PHONY: test-s3 test-install

test-s3: java .venv/.s3
	mvn -q -f tests/deployment/s3.xml dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/.jars/s3
	.venv/bin/pytest tests/deployment/check_s3.py

test-install: java .venv/.test
	.venv/bin/pytest tests/deployment/check_install.py
