# Databricks notebook source
# MAGIC %md
# MAGIC # Quick start
# MAGIC
# MAGIC Give a hypergraph and some seed sets; get the cluster around each. A cluster is a set of vertices that a random
# MAGIC walk seldom leaves, and its **conductance** Φ is the chance of leaving it in one step.
# MAGIC
# MAGIC On Databricks, install the wheel of hyperacl-spark, keep `environment.py` beside this notebook, and fill in the
# MAGIC widget `folder` with a path in a Volume. Elsewhere run `python notebooks/quick_start.py`; a widget such as
# MAGIC `input` is then the environment variable `HYPERACL_INPUT`.

# COMMAND ----------

from environment import Environment
from matplotlib import pyplot

import hyperacl_spark as hacl

here = Environment(globals(), "quick_start")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The data
# MAGIC
# MAGIC Incidences have the columns `edge` and `vertex`, and seeds `seed_set` and `vertex`. Each may be a DataFrame, a
# MAGIC path or a table's name. Without an `input`, 10 clusters of 100 vertices are planted.

# COMMAND ----------

incidences = here.setting("input", "Incidences: a path or table (empty: generated)")
seeds = here.setting("seeds", "Seed sets: a path or table")
labels = here.setting("labels", "True classes, if known: a path or table")

if not incidences:
    hacl.generate(f"{here.folder}/data", incidences=8_000, seed_sets=10, overwrite=True)
    incidences, seeds, labels = (f"{here.folder}/data/{name}" for name in ("incidences", "seeds", "labels"))
elif not seeds:
    raise ValueError("With an input of your own, give its seeds too.")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Prepare once
# MAGIC
# MAGIC The walk is stored in a folder. `hacl.Walk.open(path)` brings it back in any later session.

# COMMAND ----------

walk = hacl.prepare(incidences, f"{here.folder}/walk", overwrite=True)
here.show(walk)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Many seed sets, on Spark
# MAGIC
# MAGIC `result.clusters` has a row for each seed set, and `result.members` one for each member. Both are Spark
# MAGIC DataFrames, and `to_pandas` reads them without Spark. A cluster's `verdict` says how far to trust it.
# MAGIC `held_out` is the share of its seeds that the others would have found, and `enrichment` is how many times as
# MAGIC many that is as chance would give. `stray_seeds` are those that lie far from the rest.

# COMMAND ----------

result = walk.cluster_all(seeds, f"{here.folder}/result", nearby=5, overwrite=True)
here.show(result)
here.show(result.clusters.select("seed_set", "size", "verdict", "held_out", "enrichment", "stray_seeds"))
members = result.to_pandas()
here.show(members.head(12))

# COMMAND ----------

# MAGIC %md
# MAGIC `nearby=5` also listed each cluster's five nearest outsiders, which is the list to use for candidates or
# MAGIC recommendations. `ties` counts the hyperedges that join a vertex to members; the members have that column too.

# COMMAND ----------

outsiders = result.to_pandas("nearby")
here.show(outsiders.head(10))

# COMMAND ----------

if labels:
    evaluation = hacl.evaluate(result, labels)
    print(evaluation)

# COMMAND ----------

# MAGIC %md
# MAGIC ## One seed set, in this process
# MAGIC
# MAGIC This starts no Spark job. The sweep curve shows the conductance of each candidate; the dot is the one chosen.

# COMMAND ----------

first = members[members.seed_set == members.seed_set.min()]
one = walk.cluster(first[first.is_seed].vertex.tolist())
here.show(one)

# COMMAND ----------

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(13, 4), layout="constrained")
one.draw(left)
one.plot_sweep(middle)
result.plot_sizes(right)
here.picture(figure, "cluster")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Why these members?
# MAGIC
# MAGIC The hyperedges that hold the cluster together and those that leak; then what ties its last member to it.

# COMMAND ----------

print(one.why(top=3), one.why(one.members[-1], top=3), sep="\n\n")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Without seeds
# MAGIC
# MAGIC Each vertex can be a seed set, and near-duplicate clusters can be merged into one. That is a search for each
# MAGIC vertex, so here it is done only on a small walk.

# COMMAND ----------

if walk.summary["vertices"] <= 20_000:
    everything = walk.cluster_all(output=f"{here.folder}/all", every_vertex=True, merge=0.5, overwrite=True)
    here.show(everything.to_pandas("merged").head(12))

# COMMAND ----------

# MAGIC %md
# MAGIC ## A page and a spreadsheet to share

# COMMAND ----------

print(result.report(f"{here.folder}/report.html", overwrite=True))
print(result.export(f"{here.folder}/clusters.xlsx", overwrite=True))
