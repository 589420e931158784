"""`python -m hyperacl_spark` is the command `hyperacl`."""

from .cli import main

main()
