"""Reading a drug-on region inside kernels. It is apart from the region because it loads numba."""

from adaptive_therapy.control.region import DrugRegion
from adaptive_therapy.support.runtime.jit import helper


@helper
def contains(region: DrugRegion, x: float, y: float) -> bool:
    """Whether the drug is on at one state: `DrugRegion.contains`, in a form for kernels."""
    # Bisect for the strip, which is the first whose upper border is not below y.
    strip, high = 0, len(region.borders)
    while strip < high:
        middle = (strip + high) // 2
        if region.borders[middle] < y:
            strip = middle + 1
        else:
            high = middle
    is_on = False
    for k in range(region.starts[strip], region.starts[strip + 1]):
        if region.flips[k] <= x:
            is_on = not is_on
    return is_on
