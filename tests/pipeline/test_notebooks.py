import nbformat

from adaptive_therapy.pipeline import notebooks


def test_notebooks_are_stored_without_outputs(root):
    cells = [c for p in root.glob("notebooks/*.ipynb") for c in nbformat.read(p, 4).cells]
    assert cells and not any(cell.get("outputs") for cell in cells)


def test_the_tutorial_runs_whatever_kernel_the_user_has_installed(root, tmp_path, monkeypatch):
    (kernel := tmp_path / "kernels/python3").mkdir(parents=True)
    (kernel / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": "r"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    notebooks.execute(root / "notebooks/tutorial.ipynb", done := tmp_path / "done.ipynb", {})
    shown = [o.get("data", {}) for c in nbformat.read(done, 4).cells for o in c.get("outputs", [])]
    assert sum("image/png" in data for data in shown) == 2
    assert any("4.63009" in data.get("text/plain", "") for data in shown)
