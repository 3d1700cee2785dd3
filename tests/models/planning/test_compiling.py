import psutil
import pytest

from adaptive_therapy.models.planning import compiling

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("threads", "cached", "started"), [(2, False, 1), (1, False, 0), (2, True, 0)]
)
def test_a_second_process_starts_only_if_it_can_help_and_is_never_left_behind(
    monkeypatch, threads, cached, started
):
    monkeypatch.setattr(compiling, "is_yet_to_be_cached", lambda *_: not cached)
    before = set(psutil.Process().children())
    with compiling.in_second_process(threads):
        assert len(set(psutil.Process().children()) - before) == started
    assert set(psutil.Process().children()) <= before


def test_the_second_process_succeeds_and_leaves_nothing_to_compile(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(compiling, "is_yet_to_be_cached", lambda *_: True)
        with compiling.in_second_process(2) as wait:
            assert wait() == 0
    assert not compiling.is_yet_to_be_cached(compiling.tracing._trace, compiling.ModelTracer)
