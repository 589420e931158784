"""What a user would write without this package: `python plain_scripts.py networkx|igraph INPUT.csv SEEDS.csv`.

Each reads the incidences with pandas, runs personalised PageRank on the graph of vertices and hyperedges from the one
seed set, and prints the 100 best vertices. It neither sweeps nor stores anything.
"""

import sys

import pandas as pd

SHOWN = 100


def by_networkx(pairs, seeds):
    import networkx

    graph = networkx.from_pandas_edgelist(pairs, "edge", "vertex")
    return pd.Series(networkx.pagerank(graph, personalization=dict.fromkeys(seeds, 1)))


def by_igraph(pairs, seeds):
    import igraph

    numbers, names = pd.factorize(pd.concat([pairs["edge"], pairs["vertex"]]))
    graph = igraph.Graph(len(names), numbers.reshape(2, -1).T)
    return pd.Series(graph.personalized_pagerank(reset_vertices=names.get_indexer(seeds).tolist()), names)


if __name__ == "__main__":
    library, incidences, seed_file = sys.argv[1:]
    pairs = pd.read_csv(incidences)
    pairs["edge"] = -1 - pairs["edge"]  # hyperedges are the nodes below 0
    scores = {"networkx": by_networkx, "igraph": by_igraph}[library](pairs, pd.read_csv(seed_file)["vertex"].tolist())
    print(*scores[scores.index >= 0].nlargest(SHOWN).index)
