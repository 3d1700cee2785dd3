"""Reading a drug-on region inside kernels. It is apart from the region because it loads numba."""

from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.support.runtime.jit import helper


@helper
def contains(region: DrugRegion, x: float, y: float) -> bool:
    """`DrugRegion.contains` for one state, in a form that kernels can call."""
    low, high = 0, len(region.borders)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if region.borders[middle] < y else (low, middle)
    inside = False
    for k in range(region.starts[low], region.starts[low + 1]):
        inside ^= region.flips[k] <= x
    return inside
