"""spark-submit jobs/prepare.py takes the flags of `hyperacl prepare`, and uses the session that it is given."""

import sys

from hyperacl_spark.cli import main

if __name__ == "__main__":
    main(["prepare", *sys.argv[1:]])
