"""spark-submit jobs/assign.py takes the flags of `hyperacl assign`, and uses the session that it is given."""

import sys

from hyperacl_spark.cli import main

if __name__ == "__main__":
    main(["assign", *sys.argv[1:]])
