# Databricks notebook source
# MAGIC %md
# MAGIC # Choosing size and α from the sweep curve
# MAGIC
# MAGIC Clusters nest: a team lies in a department. Each is a dip in the sweep curve, and this notebook shows how to see
# MAGIC the dips and pick one. The quick start says how to set it up.

# COMMAND ----------

import random

from environment import Environment
from matplotlib import pyplot

import hyperacl_spark as hacl

here = Environment(globals(), "size_and_alpha")
meetings = here.setting("input", "Incidences or arcs: a path or table (empty: generated)")
seeds = here.setting("seed", "Seeds, separated by commas")
own_input = bool(meetings)

# COMMAND ----------

# MAGIC %md
# MAGIC Without an `input`: 10 departments of 5 teams of 30 people. Most meetings stay in a team, some have a guest from
# MAGIC the department, and a few one from anywhere.

# COMMAND ----------

if not own_input:
    chance, meetings, seeds = random.Random(0), [], "0, 1, 2"
    for meeting in range(9000):
        team = meeting % 50
        guests = [team // 5 * 150 + chance.randrange(150)] if chance.random() < 0.3 else []
        guests += [chance.randrange(1500)] if chance.random() < 0.06 else []
        meetings.append([team * 30 + person for person in chance.sample(range(30), 3)] + guests)
elif not seeds:
    raise ValueError("With an input of your own, give its seeds too.")

seeds = [seed.strip() for seed in seeds.split(",")]
walk = hacl.prepare(meetings, f"{here.folder}/walk", overwrite=True)
here.show(walk)

# COMMAND ----------

# MAGIC %md
# MAGIC ## See the whole curve
# MAGIC
# MAGIC A sweep stops some way past its best cut; `patience=None` goes on. α is the chance of a restart at the seeds.
# MAGIC A large α is quick and enough for a small cluster; a small one reaches further and sharpens the large dips.
# MAGIC
# MAGIC On the right is the PageRank mass of each candidate. Where that curve bends sharply, the walk is held back.

# COMMAND ----------

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for alpha in (0.5, 0.1, 0.01):
    found = walk.cluster(seeds, alpha=alpha, patience=None, max_size=500)
    found.plot_sweep(left)
    found.plot_lovasz_simonovits(right)
here.picture(figure, "alphas")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Pick a dip
# MAGIC
# MAGIC `min_size` and `max_size` allow only the dips between them. Without α, the seeds choose among those.

# COMMAND ----------

small = walk.cluster(seeds, max_size=60)
large = walk.cluster(seeds, min_size=100, max_size=250)
print(small, large, sep="\n")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
small.draw(left)
large.draw(right)
here.picture(figure, "dips")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Or say roughly what you want
# MAGIC
# MAGIC `size_hint` prefers a dip near a size without forbidding others, and `alternatives=True` lists the other deep
# MAGIC dips. Both work in `cluster_all` too, so what you settle on here carries over to a whole batch.

# COMMAND ----------

hinted = walk.cluster(seeds, size_hint=140, alternatives=True)
for dip in (hinted, *hinted.alternatives):
    print(f"{dip.size:5} members, conductance {dip.conductance:.4f}, α = {dip.alpha:.3g}")

# COMMAND ----------

# MAGIC %md
# MAGIC ## How far to trust it, and refining
# MAGIC
# MAGIC `verdict` says how well the evidence supports the cluster. It is `chance` if no cluster holds the seeds together
# MAGIC better than it would hold random vertices. `held_out` is the share of the seeds that the others find, and
# MAGIC `stray_seeds` are those that lie far from the rest. `refine=True` adds and removes members while Φ falls.

# COMMAND ----------

found, refined = walk.cluster(seeds), walk.cluster(seeds, refine=True)
print(f"Verdict {found.verdict}, held out {found.held_out}, stray seeds {found.stray_seeds}")
if not own_input:
    strayed = walk.cluster([*seeds, 3, 1400])  # 1400 is from another department
    print(f"With a stranger among the seeds: held out {strayed.held_out}, stray seeds {strayed.stray_seeds}")
    scattered = walk.cluster([0, 300, 600, 900, 1200])  # from five departments
    print(f"From seeds that share no cluster: verdict {scattered.verdict}, {scattered.size} members")
print(f"Refining takes Φ from {found.conductance:.4f} to {refined.conductance:.4f}")
