import unicodedata

import numpy as np
import pytest

from phy._errors import InputError
from phy.scenario._load import load_scenario

CLEAN = """title = "Café"  # première étude
[network]
users = 2
antennas = 1
caching_gain = 1
[channel]
snr_db = [-5, 10]
[link]
modulation = "16qam"
[[scheme]]
beamformer = "zf"
"""


@pytest.fixture
def read(tmp_path):
    def read(content, *overrides):
        path = tmp_path / "mon scénario.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path, overrides)

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_clean_result(read, encoding, end):
    scenario = read(CLEAN.replace("\n", end).encode(encoding))
    assert scenario.title == "Café"
    assert scenario.resolved() == read(CLEAN).resolved()
    assert bool(scenario.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("typed", "encoding"),
    [
        ('title = "性能"', "cp932"),  # its last byte reads as a backslash
        ('library.paths = "файл"', "cp1251"),
    ],
)
def test_a_refusal_caused_by_another_code_page_names_the_encoding(read, typed, encoding):
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read((typed + CLEAN[CLEAN.index("\n") :]).encode(encoding))


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file(read):
    assert read(CLEAN.encode() + b"# 5\xb0").title == "Café"


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"16qam"', '" 16-QAM "'),
        ('"zf"', '"ZF"'),
        ("users = 2", "users = 2.0"),
        ("users = 2", 'users = " 2 "'),
        ("users = 2", "\xa0users\xa0=\xa02"),
        ("[-5, 10]", '["−5", 1e1]'),
        ("[[scheme]]", "[scheme]"),
    ],
)
def test_values_as_people_type_them_give_the_clean_result(read, clean, typed):
    assert read(CLEAN.replace(clean, typed)).resolved() == read(CLEAN).resolved()


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("solver = native", "text in quotes"),
        ("label = “a”", "straight quotes"),
        (r'label = "$\alpha$"', "single quotes"),
        ("csit_error = 0,5", "with a point"),
        ("snr_db = 0:5:50", "start = 0"),
        ('beamformer = "zf"', "once"),
        ("% note", "with #"),
    ],
)
def test_a_syntax_error_names_its_line_and_a_remedy(read, line, remedy):
    with pytest.raises(InputError, match=f"line 12.*{remedy}"):
        read(f"{CLEAN}{line}\n")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"#" * 1_000_001, "1 MB"),
        (b"\x93NUMPY\1\0v\0{'descr': '<c16'}", "not a text"),
        (b"a=" + b"[" * 9999, "deeply"),
    ],
    ids=["large", "binary", "nested"],
)
def test_what_is_no_scenario_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


@pytest.mark.parametrize(
    "written",
    [
        '"mes données/new.npy"',
        r'"mes données\new.npy"',
        r'"mes données\\new.npy"',
        r"'mes données\new.npy'",
        r'".\mes données\new.npy"',
        r'"mes donn\u00e9es/new.npy"',
        unicodedata.normalize("NFD", '" mes données/new.npy "'),
    ],
)
def test_paths_start_at_the_scenario_and_may_use_backslashes(read, tmp_path, written):
    (tmp_path / "mes données").mkdir()
    np.save(tmp_path / "mes données" / "new.npy", [[1j], [2]])
    library = f"[library]\npaths = [  # Ann's\n{written},\n{written}]\n"
    scenario = read(CLEAN.replace("[channel]", f"{library}[channel]\nfile = {written}"))
    assert scenario.inputs.channels.tolist() == [[[1j], [2]]]
    assert scenario.inputs.files.names == ("new.npy", "new.npy")
    assert read(CLEAN, f"channel.file={written}").channel.file == scenario.channel.file


def test_a_missing_file_is_refused_with_the_likely_cause(read, tmp_path):
    (tmp_path / "channels.npy").touch()
    causes = {"chanels.npy": "'channels.npy'", r"Q:\Users\ann\h.npy": "h.npy", ".": "regular file"}
    for name, words in causes.items():
        with pytest.raises(InputError, match=f"^channel.file: .*{words}"):
            read(CLEAN, f'channel.file="{name}"')
    with pytest.raises(InputError, match="does not exist"):
        load_scenario(tmp_path / "absent.toml")


def test_library_files_may_be_empty_unless_all_demanded_ones_are(read, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "full").write_bytes(b"\0\1")
    assert read(CLEAN, "library.paths=[empty,full]").inputs.files.contents == {0: b"", 1: b"\0\1"}
    with pytest.raises(InputError, match="every demanded file is empty"):
        read(CLEAN, "library.paths=[empty,full]", "network.demands=[1,1]")


def test_a_library_file_over_a_gigabyte_is_refused(read, tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(10**9 + 1)
    with pytest.raises(InputError, match=r"library\.paths: large .* 1 GB"):
        read(CLEAN, "library.paths=large")
