from support.jvm import QUICK_COMPILER  # noqa: F401
