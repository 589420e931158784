# Databricks notebook source
# MAGIC %md
# MAGIC # From payments and three known accounts to suspects with paths
# MAGIC
# MAGIC You have a wide table of payments, and know three accounts of a fraud ring. You want one row for each suspect,
# MAGIC with the chain of devices, cards and addresses that leads to it from a known account.
# MAGIC
# MAGIC The quick start says how to set this notebook up.

# COMMAND ----------

import numpy as np
import pandas as pd
from environment import Environment
from pyspark.sql import functions as F

import hyperacl_spark as hacl

here = Environment(globals(), "suspects")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The payments
# MAGIC
# MAGIC Synthetic data: 2,000 accounts pay six times each. Two accounts make a household, with a device, a card and an
# MAGIC address of its own. The first 30 accounts are a ring, which passes 15 of each around. One payment in ten comes
# MAGIC from one of five public terminals, and one in ten has the address `unknown`.

# COMMAND ----------

random = np.random.default_rng(0)
payer = np.repeat(np.arange(2000), 6)
table = pd.DataFrame({"payment": np.arange(len(payer)), "account": [f"A{number:04}" for number in payer]})
for column in ("device", "card", "address"):
    passed_around = (payer // 2 + random.integers(3, size=len(payer))) % 15
    table[column] = [f"{column[0]}{number}" for number in np.where(payer < 30, passed_around, payer // 2)]
in_public = random.random(len(payer)) < 0.1
table.loc[in_public, "device"] = [f"terminal{number}" for number in random.integers(5, size=in_public.sum())]
table.loc[random.random(len(payer)) < 0.1, "address"] = "unknown"
table["amount"] = random.lognormal(3, 1, len(payer)).round(2)

payments = here.spark.createDataFrame(table)
known = ["A0002", "A0005", "A0011"]
here.show(payments)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The walk
# MAGIC
# MAGIC Accounts are the vertices. Each device, card and address is a hyperedge, called `device=d3` and so on. Drop a
# MAGIC placeholder such as `unknown`, as it would link strangers. The terminals can stay: they count for little.

# COMMAND ----------

walk = hacl.prepare(
    payments,
    f"{here.folder}/walk",
    columns="vertex=account,edge=device,edge=card,edge=address",
    drop_ids="unknown",
    overwrite=True,
)
here.show(walk)

# COMMAND ----------

# MAGIC %md
# MAGIC ## The suspects
# MAGIC
# MAGIC `top=40` lists the 40 best accounts that are not known yet, and `is_member` says which of them lie within the
# MAGIC cluster. `path` is the likeliest chain from a known account. A chain of more than three ids means that the
# MAGIC suspect is best explained through other accounts.

# COMMAND ----------

result = walk.cluster_all({"ring": known}, f"{here.folder}/result", top=40, paths=True, overwrite=True)
here.show(result.clusters.select("seed_set", "size", "verdict"))
suspects = result.top.select(
    F.col("vertex").alias("account"), "rank", "is_member", F.array_join("path", " → ").alias("path")
)
here.show(suspects.orderBy("rank"))

# COMMAND ----------

# MAGIC %md
# MAGIC ## Back to the payments
# MAGIC
# MAGIC `top` has one row for each seed set and account. With several seed sets an account can come more than once, and
# MAGIC a join would then double its payments. So keep each account's best row first.

# COMMAND ----------

best = F.min(F.struct("rank", "is_member", "path")).alias("best")
by_account = suspects.groupBy("account").agg(best).select("account", "best.*")
marked = payments.join(by_account, "account", "left")

totals = payments.groupBy("account").agg(F.count("*").alias("payments"), F.round(F.sum("amount"), 2).alias("amount"))
to_review = by_account.join(totals, "account", "inner").orderBy("rank")
here.show(to_review)

# COMMAND ----------

# MAGIC %md
# MAGIC ## One account, or one device
# MAGIC
# MAGIC A single search needs no Spark. `why` explains any account. A known device is a seed too: it stands for the
# MAGIC accounts that have used it.

# COMMAND ----------

ring = walk.cluster(known)
print(ring.why("A0020"))

from_device = walk.cluster("device=d3", top=10, paths=True)
here.show(from_device.to_pandas("top"))
