"""Reading a drug-on region inside kernels. It is apart from the region because it loads numba."""

from adaptive_therapy.control.region import Zone
from adaptive_therapy.support.runtime.jit import helper


@helper
def covers(zone: Zone, x: float, y: float) -> bool:
    """`Zone.covers` for one state, in a form that kernels can call."""
    low, high = 0, len(zone.borders)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if zone.borders[middle] < y else (low, middle)
    inside = False
    for k in range(zone.starts[low], zone.starts[low + 1]):
        inside ^= zone.flips[k] <= x
    return inside
