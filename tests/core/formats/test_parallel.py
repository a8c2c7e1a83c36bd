"""The same pairs, written as people have them, must read back the same."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import unicodedata
from xml.sax.saxutils import escape

import openpyxl
import polib
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from qpd_core import InputError
from qpd_core.formats.pair import BilingualFile
from qpd_core.formats.parallel import in_step, languages_in, read_pairs

WORDS = [
    "größe",
    "café",
    "it's",
    '"so"',
    "a,b",
    "x;y",
    "<b>",
    "&amp;",
    "NULL",
    "$",
    "[X,1]",
    "%s",
    "\\n",
    "日本",
    "(((",
    "12",
]


def random_pairs(seed):
    chance = random.Random(seed)
    return [tuple(" ".join(["word", *chance.choices(WORDS, k=chance.randint(1, 6))]) for _ in "st") for _ in range(12)]


def delimited(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def xlsx(pairs):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for row in [["Our phrases"], [], ["No.", "English", "German"], *([n, b, a] for n, (a, b) in enumerate(pairs))]:
        workbook.active.append(row)
    workbook.save(file)
    return file.getvalue()


def parquet(records):
    file = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(records), file)
    return file.getvalue()


def po(pairs):
    catalogue = polib.POFile()
    catalogue.metadata = {"Language": "de_DE", "Content-Type": "text/plain; charset=UTF-8"}
    catalogue.extend(polib.POEntry(msgid=target, msgstr=source) for source, target in pairs)
    return str(catalogue)


def xml(frame, unit, pairs):
    return frame.format("\n".join(unit.format(*map(escape, pair)) for pair in pairs))


TMX = (
    '<?xml version="1.0" encoding="UTF-8"?><!DOCTYPE tmx SYSTEM "tmx14.dtd">'
    '<tmx><header srclang="EN-us"/><body>{}</body></tmx>'
)
TMX_UNIT = (
    '<tu><tuv xml:lang="EN-us"><seg><bpt i="1">&lt;b></bpt>{1}</seg></tuv>'
    '<tuv xml:lang="de_AT"><seg><hi>{0}</hi></seg></tuv></tu>'
)
TEXTS = {
    "plain.tsv": lambda pairs: "".join(f"{a}\t{b}\n" for a, b in pairs),
    "turned.tsv": lambda pairs: "id\ten-GB\tDE\n" + "".join(f"7\t{b}\t{a}\n" for a, b in pairs),
    "quoted.tsv": lambda pairs: delimited([("source", "target"), *pairs], delimiter="\t", quoting=csv.QUOTE_ALL),
    "bare.csv": delimited,
    "titled.csv": lambda pairs: delimited([["Export", ""], ["de", "en"], *pairs], delimiter=";"),
    "flat.jsonl": lambda pairs: "\n".join(json.dumps({"en": b, "de": a}) for a, b in pairs),
    "nested.txt": lambda pairs: "\n".join(json.dumps({"id": 1, "translation": {"de": a, "en": b}}) for a, b in pairs),
    "bars.txt": lambda pairs: "".join(f"{a} ||| {b}\n" for a, b in pairs),
    "memory.tmx": lambda pairs: xml(TMX, TMX_UNIT, pairs),
    "one.xlf": lambda pairs: xml(
        '<xliff version="1.2"><file source-language="de" target-language="en"><body>{}</body></file></xliff>',
        '<trans-unit><source><g id="1">{0}</g></source><target>{1}<x id="2"/></target><note>no</note></trans-unit>',
        pairs,
    ),
    "two.xliff": lambda pairs: xml(
        '<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" srcLang="en-US" trgLang="de"><file>{}</file></xliff>',
        '<unit><segment><source>{1}</source><target><pc id="1">{0}</pc></target></segment></unit>',
        pairs,
    ),
    "messages.po": po,
}
BINARY = {
    "book.xlsx": xlsx,
    "flat.parquet": lambda pairs: parquet([{"de": a, "en": b} for a, b in pairs]),
    "nested.parquet": lambda pairs: parquet([{"translation": {"en": b, "de": a}} for a, b in pairs]),
}
COMPRESSORS = [bytes, gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]


def read(path, content, languages=("de", "en"), **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_pairs(BilingualFile(str(path), *languages, **options)))


@pytest.mark.parametrize("name", TEXTS)
def test_text_formats_in_any_encoding_line_end_and_compression(name, tmp_path):
    for seed in range(15):
        chance, pairs = random.Random(seed), random_pairs(seed)
        text = unicodedata.normalize(chance.choice(["NFC", "NFD"]), TEXTS[name](pairs)).replace("\r\n", "\n")
        text = text.replace("\n", chance.choice(["\n", "\r\n", "\r"])).rstrip(chance.choice(["", "\r\n"]))
        content = chance.choice(COMPRESSORS)(text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])))
        assert [pair[1:] for pair in read(tmp_path / name, content)] == [(*pair, None) for pair in pairs], seed


@pytest.mark.parametrize("name", BINARY)
def test_binary_formats(name, tmp_path):
    pairs = random_pairs(0)
    assert [pair[1:3] for pair in read(tmp_path / name, BINARY[name](pairs))] == pairs


def test_the_real_memories(shared):
    sizes = {}
    for path in (shared / "formats").glob("*.*.*"):
        languages = languages_in(BilingualFile(str(path), "und", "und"))
        pairs = list(read_pairs(BilingualFile(str(path), *languages)))
        assert languages[0] == "en"
        assert all(pair.source and pair.target for pair in pairs)
        sizes["tmx" if ".tmx" in path.name else "xliff"] = len(pairs)
    assert sizes == {"tmx": 3071, "xliff": 116}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("three.csv", "a b,c d,e f\ng h,i j,k l\n", "line 1: .*3 columns of text.*columns ="),
        ("other.tsv", "fr\tes\nun\tuno\n", "line 1: The columns are fr, es, but de and en"),
        ("open.csv", 'de,en\nein,one\n"zwei,two\n', "line 3: .*quoting"),
        ("cut.jsonl", '{"de": "a", "en": "b"}\n{"de": "a"', "line 2: .*not a JSON object"),
        ("laughs.tmx", '<!DOCTYPE tmx [\n<!ENTITY a "aaaa">]><tmx>&a;</tmx>', "line 2: .*entity `a`"),
        ("outside.tmx", '<!DOCTYPE tmx [<!ENTITY a SYSTEM "secret.txt">]><tmx>&a;</tmx>', "entity `a`"),
        ("open.tmx", "<tmx>\n<body>\n</tmx>", "line 3: .*not well formed"),
        ("prose.txt", "just some text\n", "two languages"),
        ("fake.xlsx", "text", "not a whole xlsx"),
        ("fake.parquet", "text", "not a whole Parquet"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path / name, content)


def test_columns_can_be_named_or_numbered(tmp_path):
    table = "note,mine,yours\nfine,ein hund,a dog\n"
    assert [pair[1:3] for pair in read(tmp_path / "a.csv", table, columns=("mine", "yours"))] == [("ein hund", "a dog")]
    assert read(tmp_path / "a.csv", table, columns=(3, 1))[-1][1:3] == ("a dog", "fine")


def test_a_row_with_a_stray_delimiter_is_flagged_and_the_rest_stay_in_step(tmp_path):
    pairs = read(tmp_path / "a.tsv", "eins\tone\nzwei\tund\ttwo\ndrei\tthree\n")
    assert [(pair.line, bool(pair.fault)) for pair in pairs] == [(1, False), (2, True), (3, False)]


def test_files_of_unequal_length_are_refused_with_both_counts():
    assert list(in_step("ab", [iter(["x", ""]), iter(["y"])])) == [("x", "y")]
    with pytest.raises(InputError, match="b: The file has 1 lines, but a has 3"):
        list(in_step("ab", [iter("xyz"), iter("x")]))
