"""spark-submit jobs/run.py takes the flags of `hyperacl run`, and uses the session that it is given."""

import sys

from hyperacl_spark.cli import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
