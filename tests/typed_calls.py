"""A user's calls, which `make lint` gives to mypy. An `ignore` that is not needed is an error, so each marks a call
that mypy must reject.
"""

import hyperacl_spark as hacl


def calls(walk: hacl.Walk) -> None:
    hacl.cluster("papers.csv", "seeds.csv", columns={"edge": ["a", "b"]}, max_size=40, patience=None).clusters.show()
    hacl.cluster("papers.csv", "seeds.csv", max_sise=40)  # type: ignore[call-arg]
    hacl.prepare("papers.csv", "walk", alpha=0.1)  # type: ignore[call-arg]
    walk.cluster("ann", method="best")  # type: ignore[arg-type]
    walk.cluster_all("seeds.csv", min_size="ten")  # type: ignore[arg-type]
    print(walk.cluster("ann").conductanse)  # type: ignore[attr-defined]
