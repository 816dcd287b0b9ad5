"""Making room in a tree before a new move."""

import numpy as np
from numpy.typing import NDArray

from noisewise.planning.tree import NONE, SLOTS_PER_NODE, Records, Tree


def is_crowded(tree: Tree) -> bool:
    facts = tree.facts[0]
    return bool(2 * max(facts.nodes, (facts.edges + facts.links) / SLOTS_PER_NODE) > facts.max_nodes)


def time_to_prune(tree: Tree) -> float:
    """In seconds, generously, and with the import of SciPy's graphs."""
    return 0.5 + 3e-6 * int(tree.facts[0].nodes)


def pruned(tree: Tree, root: int) -> tuple[Tree, NDArray[np.int64]]:
    """The tree at a third of its limit, and the old numbers of its nodes. What stays is nearest to `root` or, if that
    is NONE, was last visited. A move keeps the value that it got from a dropped child."""
    facts = tree.facts[0]
    nodes, links = tree.nodes[: facts.nodes], tree.links[: facts.links]
    order = np.argsort(-nodes["stamp"], kind="stable") if root == NONE else _by_distance(links, len(nodes), root)
    slots = np.cumsum((nodes["degree"] + np.bincount(links["parent"], minlength=len(nodes)))[order])
    kept = order[: min(max(facts.max_nodes // 3, 1), np.searchsorted(slots, SLOTS_PER_NODE * facts.max_nodes // 3) + 1)]
    numbers = np.full(len(nodes), NONE)
    numbers[kept] = np.arange(len(kept))

    new_nodes = _picked(tree.nodes, kept)
    degrees = nodes["degree"][kept]
    firsts = np.cumsum(degrees) - degrees
    new_edges = _picked(tree.edges, np.repeat(nodes["first"][kept] - firsts, degrees) + np.arange(degrees.sum()))
    new_nodes["first"][: len(kept)], new_nodes["room"][: len(kept)] = firsts, degrees

    alive = np.flatnonzero((numbers[links["parent"]] != NONE) & (numbers[links["child"]] != NONE))
    owners = firsts[numbers[links["parent"][alive]]] + links["slot"][alive]
    by_owner = np.argsort(owners, kind="stable")
    new_links = _picked(tree.links, alive[by_owner])
    for end in ("parent", "child"):
        new_links[end][: len(alive)] = numbers[new_links[end][: len(alive)]]
    _chain(new_edges[: degrees.sum()], new_links[: len(alive)], owners[by_owner])

    counts = tree.facts.copy()
    counts["nodes"], counts["edges"], counts["links"] = len(kept), degrees.sum(), len(alive)
    return tree._replace(facts=counts, nodes=new_nodes, edges=new_edges, links=new_links), kept


def _by_distance(links: Records, count: int, root: int) -> NDArray[np.int64]:
    from scipy.sparse import csgraph, csr_array

    graph = csr_array((np.ones(len(links)), (links["parent"].copy(), links["child"].copy())), shape=(count, count))
    return np.asarray(csgraph.breadth_first_order(graph, root, return_predecessors=False), dtype=np.int64)


def _picked(records: Records, which: NDArray[np.int64]) -> Records:
    """An array as long as `records`, with those picked at its start and zeros after."""
    new, raw = np.zeros(len(records), records.dtype), f"V{records.itemsize}"
    new.view(raw)[: len(which)] = records.view(raw)[which]
    return new


def _chain(edges: Records, links: Records, owners: NDArray[np.int64]) -> None:
    """String each edge's links together. They are sorted by `owners`."""
    edges["link"] = edges["turn"] = NONE
    edges["outcomes"] = np.bincount(owners, minlength=len(edges))
    linked, starts = np.unique(owners, return_index=True)
    edges["link"][linked] = starts
    links["next"] = np.where(np.diff(owners, append=NONE) == 0, np.arange(len(links)) + 1, NONE)
