"""spark-submit jobs/cluster.py takes the flags of `hyperacl cluster`, and uses the session that it is given."""

import sys

from hyperacl_spark.cli import main

if __name__ == "__main__":
    main(["cluster", *sys.argv[1:]])
