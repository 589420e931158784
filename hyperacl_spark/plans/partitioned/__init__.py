"""The partitioned plan, for a walk that no host can map whole. docs/plans.md describes it.

The seed sets are answered in batches. A *holder* is a task that has a share of a batch's seed sets, and runs the method
on them. It takes turns with tasks that read the walk's blocks:

- In a *hop*, the holders ask *servers* for the rows that their searches lack (hops.py, serving.py, gatherer.py).
  asking.py chooses the rows, and with own_server.py a holder reads a few itself.
- In a *round*, every block advances many PageRank vectors, the *lanes*, by one step (rounds.py).
- A *wave* is the passes that all searches want next. Hops or rounds give their vectors (waves.py).

Start reading at `batches.Batch.run`.
"""
