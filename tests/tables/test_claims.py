from adaptive_therapy.pipeline.project import Project
from adaptive_therapy.tables import claims
from adaptive_therapy.tables.evidence import Evidence
from adaptive_therapy.tables.statements import CHECKS


def test_every_statement_has_a_check_and_every_check_a_statement():
    assert set(Project().claims.statements) == set(CHECKS)


def test_a_verdict_follows_the_numbers(table):
    listed = Project().claims
    listed = listed.model_copy(
        update={"numbers": {"figure2": listed.numbers["figure2"]}, "statements": {}}
    )

    def differing(ours):
        evidence = Evidence({"figure2": ours, "optima": table("optima")}, None)
        return set(claims.judge(listed, evidence).query("verdict == 'differs'").claim)

    ours = table("figure2")
    assert differing(ours) == set()
    ours.loc[ours.case == "d", "overall_cost"] *= 1.005
    assert differing(ours) == {"figure2.d.overall_cost"}
