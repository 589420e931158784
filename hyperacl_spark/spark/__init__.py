"""The stages that run on Spark: preparing a walk, and the two plans that cluster on it."""
