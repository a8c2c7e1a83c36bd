import gzip
import random
import tracemalloc

import pytest

from qpd_core import InputError
from qpd_core.text import lines
from qpd_core.text.lines import read_lines


def read(tmp_path, content, *arguments):
    (tmp_path / "text").write_bytes(content)
    return list(read_lines(str(tmp_path / "text"), *arguments))


@pytest.mark.parametrize("seed", range(20))
def test_lines_do_not_depend_on_where_blocks_end(tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    monkeypatch.setattr(lines, "BLOCK", chance.randint(1, 9))
    wanted = ["".join(chance.choices("aé日𝄞 \u2028\x85\x0c", k=chance.randint(0, 8))) + "." for _ in range(8)]
    text = chance.choice(["\n", "\r\n", "\r"]).join([*wanted, ""][: chance.choice([8, 9])])
    assert read(tmp_path, text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))) == wanted


def test_a_stray_carriage_return_splits_no_line(tmp_path):
    assert read(tmp_path, b"a\rb\n\nc\n") == ["a\rb", "", "c"]


@pytest.mark.parametrize(
    ("text", "encoding", "language"),
    [
        ("Die Größe der Bäume ändert sich.", "cp1252", "de"),
        ("L’été est déjà passé.", "cp1252", "fr"),
        ("L’été est déjà passé.", "mac_roman", "fr"),
        ("Кошка спит на окне.", "cp1251", "ru"),
        ("Příliš žluťoučký kůň.", "cp1250", "cs"),
        ("猫が窓のそばで寝ている。", "cp932", "ja"),
    ],
)
def test_a_code_page_is_guessed_and_said(tmp_path, caplog, text, encoding, language):
    assert read(tmp_path, text.encode(encoding), None, (language,)) == [text]
    assert f"read as {encoding}" in caplog.text


def test_the_setting_overrules_the_guess(tmp_path):
    assert read(tmp_path, "γάτα".encode("iso8859_7"), "iso8859_7", ("de",)) == ["γάτα"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("größe\nüber\n".encode() + b"b\xe4r\n", "line 3: The byte 0xe4"),
        (random.Random(0).randbytes(5000), "binary data"),
        (gzip.compress(b"some text\n" * 1000)[:-12], "cut short"),
    ],
    ids=["bad byte", "binary", "cut short"],
)
def test_damage_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("piece", "message"), [(b"word ", "line 1: .*limit of 1,000,000"), (b"word " * 200 + b"\n", "bomb")]
)
def test_huge_input_is_refused_in_bounded_memory(tmp_path, piece, message):
    (tmp_path / "text.gz").write_bytes(gzip.compress(piece * (1_000_000 // len(piece))) * 100)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            sum(1 for _ in read_lines(str(tmp_path / "text.gz")))
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
