"""spark-submit jobs/evaluate.py takes the flags of `hyperacl evaluate`, and uses the session that it is given."""

import sys

from hyperacl_spark.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
