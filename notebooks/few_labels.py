# Databricks notebook source
# MAGIC %md
# MAGIC # From a few labels to a label for all
# MAGIC
# MAGIC You know the department of a few products, and which products are bought together. `Walk.assign` gives every
# MAGIC product a department, says how clear each case is, and makes features for a model of your own.
# MAGIC
# MAGIC This needs some labels of **every** class, since all vertices go to the classes given. To find one group among
# MAGIC everything else, search from its seeds, as the quick start does. It also says how to set this notebook up.

# COMMAND ----------

from environment import Environment
from pyspark.ml import Pipeline
from pyspark.ml.classification import LogisticRegression
from pyspark.ml.feature import VectorAssembler
from pyspark.ml.functions import array_to_vector
from pyspark.sql import Window
from pyspark.sql import functions as F

import hyperacl_spark as hacl

here = Environment(globals(), "few_labels")

# COMMAND ----------

# MAGIC %md
# MAGIC ## The data
# MAGIC
# MAGIC Synthetic baskets over 2,000 products in four departments, with many purchases across them. Each product also
# MAGIC has a price, which says a little about its department. We know 40 products of each department.

# COMMAND ----------

data = f"{here.folder}/data"
hacl.generate(data, incidences=16_000, cluster_size=500, mixing=0.3, overwrite=True)
walk = hacl.prepare(f"{data}/incidences", f"{here.folder}/walk", overwrite=True)

truth = here.spark.read.parquet(f"{data}/labels")
noise = F.pmod(F.xxhash64("vertex", F.lit("price")), F.lit(300)) / 10
products = truth.select("vertex", (10 * F.col("label") + noise).alias("price"))
place = F.row_number().over(Window.partitionBy("label").orderBy(F.xxhash64("vertex")))
known = truth.withColumn("place", place).where("place <= 40").select("vertex", "label")

# COMMAND ----------

# MAGIC %md
# MAGIC ## A label for all
# MAGIC
# MAGIC Each product goes to the department whose PageRank is largest there. `share` is that department's part of all
# MAGIC four scores. A product that no department reaches has no row, so join from your own table.

# COMMAND ----------

result = walk.assign(known, f"{here.folder}/assigned", features=True, overwrite=True)
here.show(result.classes)
here.show(products.join(result.assigned.drop("features"), "vertex", "left"))

# COMMAND ----------

# MAGIC %md
# MAGIC ## How good is it?
# MAGIC
# MAGIC `evaluate` scores only vertices whose labels `assign` was not given. With your own data, hold some labels back
# MAGIC for it. `share` is no probability, but it sorts the clear cases from those to check by hand.

# COMMAND ----------

evaluation = hacl.evaluate(result, truth)
print(evaluation)

unknown = result.assigned.where(~F.col("is_seed")).join(truth.withColumnRenamed("label", "true"), "vertex", "inner")
checked = unknown.select("share", (F.col("label") == F.col("true")).alias("right")).toPandas()
by_share = checked.groupby(checked.share > checked.share.median()).right.mean()
print(f"Right: {by_share[True]:.0%} of the clearer half, and {by_share[False]:.0%} of the other.")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Features for a model
# MAGIC
# MAGIC `features` has each department's share, in the order of `classes`. For a labelled product they are what they
# MAGIC would be without its own label, so a model learns from rows like those it will be asked about. Do not give
# MAGIC it `label` or `share` as inputs: those do hold a product's own label.

# COMMAND ----------

shares = result.assigned.select("vertex", "is_seed", array_to_vector("features").alias("shares"))
rows = shares.join(products, "vertex", "inner")
inputs = VectorAssembler(inputCols=["shares", "price"], outputCol="inputs")
regression = LogisticRegression(featuresCol="inputs", regParam=0.01, maxIter=20)
model = Pipeline(stages=[inputs, regression]).fit(rows.join(known, "vertex", "inner"))

predicted = model.transform(rows).join(truth, "vertex", "inner")
is_right = (F.col("prediction") == F.col("label")).cast("double")
accuracy = dict(predicted.groupBy("is_seed").agg(F.avg(is_right)).collect())
print(f"The model is right for {accuracy[True]:.0%} of the labelled products, and {accuracy[False]:.0%} of the others.")
