"""Statements about the numerical method."""

from adaptive_therapy.game.mesh_scheme import plain
from adaptive_therapy.game.mesh_scheme.mesh import Mesh
from adaptive_therapy.replication import causes
from adaptive_therapy.replication.evidence import Evidence, Finding
from adaptive_therapy.replication.statements.registry import check, listed


@check
def node_count(e: Evidence, printed: str) -> Finding:
    mesh = Mesh.of(e.problem("figure3", "a"), 9000)
    nodes, beyond = mesh.nodes, Mesh(9000, mesh.last + 1, 9000).nodes
    reason = f"This many nodes lie between the barriers, and {beyond:,} beyond that of failure."
    cause = causes.MISCOUNT if nodes + beyond == int(printed) else causes.UNKNOWN
    return Finding(nodes == int(printed), reason, nodes, nodes, "proved", cause=cause)


@check
def sweep_count(e: Evidence, printed: str) -> Finding:
    problem, sizes = e.problem("figure3", "a"), (300, 600, 900)
    counts = [plain.solve(problem, Mesh.of(problem, size), 1e-5)[1] for size in sizes]
    reason = (
        f"Our counts are for resolutions {listed(sizes)}, because at 9000 counting takes minutes "
        "(docs/performance.md)."
    )
    return Finding(min(counts) <= int(printed), reason, listed(counts), certainty="likely")


@check
def scheme_is_first_order(e: Evidence, printed: str) -> Finding:
    table = e.table("convergence")
    order = float(table[table.method == "paper"].order.iloc[0])
    reason = "Fitted to the error of the value at the start of Figure 2."
    return Finding(abs(order - float(printed)) < 0.25, reason, order, tolerance="0.25")


@check
def narrow_barriers_need_a_finer_mesh(e: Evidence, printed: str) -> Finding:
    rows = float(printed) * 9000
    reason = f"At resolution 9000 such a barrier lies {rows:g} rows from the edge."
    return Finding(rows < 1, reason, rows, certainty="proved")
