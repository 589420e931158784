"""The second step: opens each format of file as a table. `networks` and `python` do so for graphs and values."""
