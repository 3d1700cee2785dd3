"""Why a claim differs, and how much that matters."""

from typing import Literal

Weight = Literal["conclusion", "number", "wording"]
"""What it would affect if a claim were wrong. config/claims.yaml gives our judgement of each."""
WEIGHTS = {
    "conclusion": "It touches a conclusion of the paper.",
    "number": "It touches a printed number, and no conclusion.",
    "wording": "It touches only the wording.",
}

UNRESOLVED = "mesh too coarse for a weak drug"
SUBTRACTION = "drugs got by subtraction"
MESH_VALUE = "mesh value printed as a cost"
COARSER_MESH = "a coarser mesh than 9000"
MISPRINT = "misprint"
MISCOUNT = "nodes beyond the barrier counted"
UNKNOWN = "unknown"
EXCEPTION = "exception left out"
SLIP = "slip of the pen"

EXPLAINED = {
    UNRESOLVED: "The equation has the global optimum, but the paper's mesh does not resolve it.",
    SUBTRACTION: "We infer that the printed drugs are the mesh value less sigma times the time. "
    "The mesh undercharges for each loop, so these totals are less than any schedule can use.",
    MESH_VALUE: "We infer that a printed cost is the mesh value beside the start, and not the "
    "cost of the path that is drawn.",
    COARSER_MESH: "The paper gives one resolution. We infer that these come from lower ones.",
    MISPRINT: "The row's other two numbers agree with ours, and imply another value.",
    MISCOUNT: "The printed count is ours plus the nodes beyond the failure barrier.",
    UNKNOWN: "We found no calculation that gives these numbers.",
    EXCEPTION: "These statements hold for most starts or parameters, but not for all.",
    SLIP: "The paper's own figures show what was meant.",
}
"""What the report says of each cause, in the order in which it lists them."""
