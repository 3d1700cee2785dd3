import pytest

from adaptive_therapy import InputError
from adaptive_therapy.support.files.atomic import replacing, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(path := tmp_path / "table.csv", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("table.csv", "old")]


def test_a_path_that_cannot_be_a_file_is_refused(tmp_path):
    write_text(tmp_path / "file", "")
    for path in (tmp_path, tmp_path / "file" / "below"):
        with pytest.raises(InputError, match="cannot write"):
            write_text(path, "")
