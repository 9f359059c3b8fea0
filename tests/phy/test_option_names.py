"""Messages name flags on the command line, and keyword arguments in Python."""

import pytest

import phy
from phy import _api


def test_a_refusal_names_the_option_as_its_caller_writes_it(command, root, tmp_path):
    scenario = root / "scenarios" / "k5.toml"
    with pytest.raises(phy.InputError, match=r"^overrides= 'draws': write section"):
        phy.run_scenario(scenario, tmp_path, overrides=["draws"])
    assert command(scenario, "--set", "draws").stderr.startswith("error: --set 'draws': write")


def test_a_flag_within_a_path_is_left_alone(tables, tmp_path):
    (taken := tmp_path / "--fresh").touch()
    with pytest.raises(phy.InputError) as caught:
        phy.run_scenario(tables(), taken / "--out")
    assert str(caught.value).startswith(f"out: cannot write to {taken / '--out'}:")


@pytest.mark.parametrize("kind", [OSError, ImportError])
def test_warnings_and_failures_name_keywords_too(monkeypatch, tables, tmp_path, kind):
    def run_study(*_, notify, **options):
        notify("--fresh computes them again.")
        raise kind("--cluster: failed. Use --workers 1, or another folder with --out.")

    monkeypatch.setattr(_api, "run_study", run_study)
    with pytest.warns(UserWarning, match="^fresh=True computes"), pytest.raises(kind) as caught:
        phy.run_scenario(tables(), tmp_path)
    assert str(caught.value) == "client: failed. Use workers=1, or another folder with out=."
