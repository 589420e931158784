# The long checks of deployment. The Makefile includes this file.
.PHONY: test-s3 test-install

test-s3: java .venv/.s3 .jars/s3/.done
	.venv/bin/pytest tests/deployment/check_s3.py

test-install: java .venv/.test
	.venv/bin/pytest tests/deployment/check_install.py

.jars/%/.done: tests/deployment/jars.xml
	mvn -q -B -f $< -P $* dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/.jars/$*
	@touch $@
