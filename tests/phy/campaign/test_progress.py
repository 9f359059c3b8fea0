from phy.campaign._progress import Progress


def test_an_estimate_waits_for_a_pace_that_compiling_has_no_part_in(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    bar = Progress(quiet=False)
    bar.expect(0, 1000)
    assert bar.words() == ("Simulating", "0%, 0:00:00 elapsed")
    bar.compiling("phy.link.nr._decoder", True)
    assert capsys.readouterr().err.startswith("Compiling the LDPC code")
    for now[0] in (1, 20):
        bar.finished_more(5)
        assert "remaining" not in bar.words()[1]
    bar.compiling("phy.link.nr._decoder", False)
    bar.finished_more(90)
    assert bar.words() == ("Simulating", "10%, 0:00:20 elapsed")
    now[0] = 25
    bar.finished_more(100)  # 20 parts a second, and 800 to go
    assert bar.words()[1] == "20%, 0:00:25 elapsed, 0:00:40 remaining"


def test_a_log_gets_an_estimate_as_soon_as_one_is_due_and_known(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    bar = Progress(quiet=False)
    bar.expect(0, 100)
    for now[0] in (35, 45, 55):
        bar.finished_more(1)
    assert capsys.readouterr().err == "Simulating 2%, 0:00:45 elapsed, 0:16:20 remaining\n"
