import pytest

from phy.scenario import load_study


@pytest.mark.parametrize(
    ("delivery", "piece"), [("linear", "834"), ("signal-level", "834"), ("no-cc", "5,000")]
)
def test_a_dry_run_gives_the_length_of_a_codeword(tables, delivery, piece):
    # 15 pieces with coded caching; without it, two for the four fifths that nobody caches.
    schemes, library = [{"delivery": delivery}], {"file_bytes": 12_500}
    study = load_study(tables((5, 2, 1), schemes=schemes, link={}, library=library))
    assert f"bytes a piece        {piece}\n" in study.describe()
