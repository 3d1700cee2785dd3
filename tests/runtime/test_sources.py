from adaptive_therapy.runtime import sources


def needed(code, **options):
    files = sources.needed_by(code.encode(), **options)
    return {path.relative_to(sources.PACKAGE).as_posix() for path in files}


def test_imports_are_followed_through_modules_and_into_functions():
    found = needed("def f():\n    from adaptive_therapy.solvers import methods")
    assert {"solvers/paper/strokes.py", "models/game/problem.py", "runtime/jit.py"} <= found
    assert not any(name.startswith(("plots", "trajectories")) for name in found)


def test_the_public_names_lead_to_the_plots_only_for_code_that_draws():
    code = "import adaptive_therapy as at"
    assert "trajectories/refine.py" in needed(code) and "plots/style.py" not in needed(code)
    assert {"plots/style.py", "plots/style.mplstyle"} <= needed(code, drawing=True)
