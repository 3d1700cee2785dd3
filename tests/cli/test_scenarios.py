import pytest
from reference import BASE, S1

from adaptive_therapy import InputError
from adaptive_therapy.cli.scenarios import GameFile
from adaptive_therapy.support.files.documents import read_yaml


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "scenario.yaml").write_text(text, encoding)
        return GameFile.check(read_yaml(path), path.name)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "start", ["[0.04, 0.9, 0.06]", "4%, 90%, 6%", "0,04; 0,9; 0,06", "{GLY: 90, VOP: 6, DEF: 4}"]
)
def test_numbers_and_starts_are_read_as_people_write_them(read, start, encoding):
    text = f"Sigma: 1e-2\nr_b: 10^-1.5\nf-b: 10**(-1.5)\nb_a: 2,5\nn: 04\nstart: {start}"
    scenario = read(text, encoding)
    assert (scenario.over(BASE), scenario.start) == (BASE, S1)
    assert set(scenario.given) == {"sigma", "r_b", "f_b", "b_a", "n"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sigmma: 1", "unknown key 'sigmma': did you mean 'sigma'"),
        ("sigma: .nan", "sigma: '.nan' is not a finite number"),
        ("sigma: 10^999", "too large"),
        ("sigma:", "sigma: .*must be a number"),
        ("resolution: 9,000", "ambiguous"),
        ("sigma: 1\nsigma: 2", "line 2 repeats"),
        ("d_max: 1\nDMAX: 2", "given twice"),
        ("start: [0,04, 0,9, 0,06]", "three fractions"),
        ("sigma: [1", "line 1: not valid YAML"),
        ("# nothing", "it is empty"),
        ("start:\n\t- 1\n  - 0", "both tabs and spaces"),
        ("- 1", "key: value"),
        ("a: " + "[" * 5000, "limit of 20 levels"),
        ("a: &a [*a]", "expands past"),
        ("sigma: !!python/object/apply:os.getcwd []", "must be a number"),
        ("#" * 1_000_001, "limit of 1 MB"),
    ],
    ids=lambda value: value[:25],
)
def test_a_fault_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
