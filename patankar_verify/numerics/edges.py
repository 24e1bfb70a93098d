"""Adding up fluxes that share an edge, in any arithmetic."""

import numpy as np

from patankar_verify.numerics.arithmetic import Array, Indices


def layers_of(edge_of_flux: Indices) -> list[Indices]:
    """The first flux of each edge, then the second of each edge that has one, and so on."""
    layers: list[Indices] = []
    left = np.arange(len(edge_of_flux))
    while not layers or left.size:
        first = np.unique(edge_of_flux[left], return_index=True)[1]
        layers.append(left[first])
        left = np.delete(left, first)
    return layers


def summed_by_edge(values: Array, edge_of_flux: Indices, layers: list[Indices]) -> Array:
    flows = values[layers[0]]
    for layer in layers[1:]:
        edges = edge_of_flux[layer]
        flows[edges] = flows[edges] + values[layer]
    return flows
