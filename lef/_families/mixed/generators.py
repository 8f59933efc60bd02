"""Seeded random problems with binary and continuous variables."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lef._problem import Problem

_NEAREST_SITES = 12  # sites that a customer may use
_CUSTOMERS_PER_SITE = 2


def facility_location(sites: int, seed: int = 0) -> Problem:
    """Capacitated, with the demands, capacities and costs of Cornuéjols, Sridharan and Thizy.

    The region is a torus that grows with the sites, and a customer may use its twelve nearest.
    """
    rng, customers, reach = (
        np.random.default_rng(seed),
        _CUSTOMERS_PER_SITE * sites,
        min(_NEAREST_SITES, sites),
    )
    side = np.sqrt(sites / 50)
    places, homes = side * rng.random((sites, 2)), side * rng.random((customers, 2))
    distance, site = (a.ravel() for a in KDTree(places, boxsize=side).query(homes, reach))
    demand, capacity = rng.integers(5, 36, customers), rng.integers(10, 161, sites)
    opening = np.round(rng.uniform(100, 110, sites) * np.sqrt(capacity) + rng.uniform(0, 90, sites))
    capacity = np.round(capacity * 4 * demand.sum() / capacity.sum())
    customer, links = np.repeat(np.arange(customers), reach), np.arange(site.size)
    served = sparse.csr_array((np.ones(links.size), (customer, links)))
    load = sparse.csr_array((demand[customer], (site, links)), (sites, links.size))
    eye = sparse.eye_array(links.size)
    blocks = [
        [None, served],
        [-sparse.diags_array(capacity), load],
        [-(load > 0).T.astype(float), eye],
    ]
    limits = np.zeros(sites + links.size)
    return Problem(
        np.append(opening, 100 * distance * demand[customer]),
        C=sparse.block_array(blocks),
        lower=np.append(np.ones(customers), limits - np.inf),
        upper=np.append(np.ones(customers), limits),
        integrality=np.arange(sites + links.size) < sites,
        bounds=(0, 1),
    )


def network_design(arcs: int, seed: int = 0) -> Problem:
    """Send goods from sources along short arcs, each with a fixed charge and a capacity."""
    rng, nodes = np.random.default_rng(seed), max(arcs // 8, 5)
    places = rng.random((nodes, 2))
    length, near = (a[:, 1:].ravel() for a in KDTree(places, boxsize=1).query(places, 5))
    own = np.repeat(np.arange(nodes), 4)
    tails, heads, length = (
        np.append(own, near),
        np.append(near, own),
        np.tile(length, 2) * nodes**0.5,
    )
    is_source, each = rng.random(nodes) < 0.15, np.arange(tails.size)
    demand = np.where(is_source, 0, rng.integers(0, 20, nodes))
    inflow, outflow = (
        sparse.csr_array((np.ones(each.size), (e, each)), (nodes, each.size))
        for e in (heads, tails)
    )
    capacity, eye = (
        sparse.diags_array(rng.uniform(40, 120, each.size).round()),
        sparse.eye_array(each.size),
    )
    blocks = [[None, inflow - outflow, sparse.eye_array(nodes)], [-capacity, eye, None]]
    supply = np.where(is_source, 150, demand)  # any other node may buy for itself, at a high price
    costs = (60 * length * rng.uniform(0.7, 1.3, each.size)).round(), length, 40.0 * ~is_source
    return Problem(
        np.concatenate(costs),
        C=sparse.block_array(blocks),
        lower=np.append(demand, np.full(each.size, -np.inf)),
        upper=np.append(demand, np.zeros(each.size)),
        integrality=np.arange(2 * each.size + nodes) < each.size,
        bounds=(0, np.concatenate([np.ones(each.size), np.full(each.size, np.inf), supply])),
    )
