"""A class for every vertex, from some labelled vertices of each class. See docs/classes.md.

labelled    looks the labelled vertices up in the walk
lanes       says which PageRank vectors are needed, and how precisely
scoring     computes them under either plan, and files their entries by block
winners     lets each block compare the classes at its vertices, and write its rows
"""
