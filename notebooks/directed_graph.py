# Databricks notebook source
# MAGIC %md
# MAGIC # A directed graph, with GraphFrames
# MAGIC
# MAGIC Find the accounts among which money circulates, starting from three of them. A GraphFrame goes in, and the
# MAGIC cluster comes back as one.
# MAGIC
# MAGIC GraphFrames needs the package `graphframes-py` and its JAR. **Without them** the same cluster is found from the
# MAGIC plain DataFrame, and only the last section is skipped. The quick start says how to set this notebook up.

# COMMAND ----------

import random

from environment import Environment
from matplotlib import pyplot
from pyspark.sql import functions as F

import hyperacl_spark as hacl

here = Environment(globals(), "directed_graph")
path = here.setting("input", "Arcs as Parquet: src, dst, optional weight (empty: generated)")
seeds = here.setting("seed", "Seeds, separated by commas")

# COMMAND ----------

# MAGIC %md
# MAGIC Without an `input`: 10 circles of 30 accounts, a few payments between circles, and shops that only receive.

# COMMAND ----------

if path:
    arcs = here.spark.read.parquet(path)
    if not seeds:
        raise ValueError("With an input of your own, give its seeds too.")
else:
    chance, rows = random.Random(0), []
    for circle in range(10):
        for account in range(30):
            payees = [f"c{circle}-{(account + step) % 30}" for step in (1, *chance.sample(range(2, 30), 4))]
            if account % 6 == 0:
                payees += [f"c{(circle + chance.randint(1, 9)) % 10}-{chance.randrange(30)}", f"shop{circle}"]
            rows += [(f"c{circle}-{account}", payee, chance.uniform(10, 100)) for payee in payees]
    arcs, seeds = here.spark.createDataFrame(rows, "src string, dst string, weight double"), "c3-1, c3-11, c3-21"

seeds = [seed.strip() for seed in seeds.split(",")]

# COMMAND ----------

try:
    from graphframes import GraphFrame

    graph = GraphFrame(arcs.select(F.explode(F.array("src", "dst")).alias("id")).distinct(), arcs)
    graph.find("(a)-[]->(b)").first()  # on Spark Connect a missing plugin shows only now
except Exception as error:
    graph = None
    print(f"GraphFrames does not run here ({type(error).__name__}), so the input is the DataFrame of arcs.")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Direction matters
# MAGIC
# MAGIC A walk that reaches a shop never returns. By default the arcs between strongly connected components are dropped,
# MAGIC and a warning counts them. If direction does not matter to you, as in most citation graphs, give
# MAGIC `undirected=True`. `teleport` keeps every arc with its direction.

# COMMAND ----------

walk = hacl.prepare(graph or arcs, f"{here.folder}/walk", overwrite=True)
here.show(walk)

# COMMAND ----------

cluster = walk.cluster(seeds)
here.show(cluster)
print(cluster.why(top=3))  # the payments that keep money inside, and those that take it out

# COMMAND ----------

teleporting = hacl.prepare(graph or arcs, f"{here.folder}/teleporting", teleport=0.01, overwrite=True).cluster(seeds)
print("Only with teleport:", sorted(set(teleporting.members) - set(cluster.members))[:20])

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
cluster.draw(left)
cluster.plot_sweep(right)
here.picture(figure, "circle")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The cluster as a GraphFrame
# MAGIC
# MAGIC Its edges are the steps of the walk among the members. A motif lists round trips of three payments.

# COMMAND ----------

if graph:
    round_trips = (
        cluster.to_graphframe()
        .find("(a)-[x]->(b); (b)-[y]->(c); (c)-[z]->(a)")
        .where("a.id < b.id AND a.id < c.id AND b.id != c.id")
        .selectExpr("array(a.id, b.id, c.id) AS accounts", "x.probability * y.probability * z.probability AS chance")
    )
    here.show(round_trips.orderBy(F.desc("chance")))
else:
    print("Skipped without GraphFrames: the cluster as a GraphFrame, and its round trips. See docs/graphframes.md.")
