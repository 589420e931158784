from support.hard_walks import chances, eliminated  # noqa: F401
