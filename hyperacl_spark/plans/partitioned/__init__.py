"""The partitioned plan, for a walk that no host can map whole. docs/plans.md describes it.

Two kinds of tasks take turns. A *block* task reads one block of the walk. A *holder* task has a share of a batch's seed
sets, runs the method on them, and asks the blocks for what it needs. Start reading at `batch.Batch.run`.
"""
