"""Removes nodes from a walk exactly, as Grassmann, Taksar and Heyman do, on the arcs of `log_flows`.

What flowed into a removed node goes straight on, in the shares of that node's outflow. The other nodes keep their
balancing scales. A flow that returns to its own node is dropped, so nothing is ever subtracted.
"""

import numpy as np

from .jit import kernel_no_alloc
from .log_flows import NO_NODE, Arcs, add_arc, log_sum


@kernel_no_alloc
def choose_removed(arcs: Arcs, max_fill: int, out_degree: np.ndarray, number: np.ndarray) -> tuple[int, int]:
    """Choose nodes, no two of them linked, whose removal adds at most `max_fill` arcs each.

    `number` gets NO_NODE for them and for nodes without arcs, and a new number for the others. Returns how many nodes
    stay, and a bound on their arcs. `out_degree` is scratch.
    """
    out_degree[:] = 0
    for k in range(len(arcs.tail)):
        out_degree[arcs.tail[k]] += 1
    stays = 1
    number[:] = 0
    entries = len(arcs.tail)
    for node in range(len(number)):
        first = arcs.start[node]
        end = arcs.start[node + 1]
        fill = (end - first) * out_degree[node] - (end - first) - out_degree[node]
        free = number[node] != stays and fill <= max_fill
        for k in range(first, end if free else first):
            free = free and number[arcs.tail[k]] != NO_NODE
        if free:
            number[node] = NO_NODE
            entries += fill
            for k in range(first, end):
                number[arcs.tail[k]] = stays
    count = 0
    for node in range(len(number)):
        if number[node] != NO_NODE:
            number[node] = count
            count += 1
    return count, entries


@kernel_no_alloc
def remove(arcs: Arcs, log_outflow: np.ndarray, number: np.ndarray, place: np.ndarray, left: Arcs) -> None:
    """Fill `left` with the flows between the nodes that stay. `place` is scratch, with a place for each of them."""
    place[:] = NO_NODE
    left.start[0] = 0
    for node in range(len(number)):
        head = number[node]
        if head == NO_NODE:
            continue
        left.start[head + 1] = left.start[head]
        for k in range(arcs.start[node], arcs.start[node + 1]):
            tail = arcs.tail[k]
            if number[tail] != NO_NODE:
                add_arc(left, place, head, number[tail], arcs.log_flow[k])
                continue
            log_share = arcs.log_flow[k] - log_outflow[tail]
            for j in range(arcs.start[tail], arcs.start[tail + 1]):
                add_arc(left, place, head, number[arcs.tail[j]], arcs.log_flow[j] + log_share)


@kernel_no_alloc
def restore(arcs: Arcs, log_outflow: np.ndarray, number: np.ndarray, kept: np.ndarray, scale: np.ndarray) -> None:
    """Fill in `scale` from the scales `kept` of the nodes that stayed. Each removed node is balanced exactly."""
    for node in range(len(number)):
        if number[node] != NO_NODE:
            scale[node] = kept[number[node]]
            continue
        log_inflow = -np.inf
        for k in range(arcs.start[node], arcs.start[node + 1]):
            log_inflow = log_sum(log_inflow, arcs.log_flow[k] + kept[number[arcs.tail[k]]])
        scale[node] = log_inflow - log_outflow[node] if log_inflow > -np.inf else 0.0
