"""Assembly reports, SAM dictionaries, FASTA, gzip and the limits."""

import gzip

import pytest

from qsym import Karyotype
from qsym.errors import TooLargeError
from qsym.genomes import fasta, reader, records

REPORT_HEAD = (
    "# Assembly name:  Toy 1.0\r\n# Taxid:  7\r\n#\r\n"
    "# Sequence-Name\tSequence-Role\tAssigned-Molecule\tAssigned-Molecule-Location/Type\t"
    "GenBank-Accn\tSequence-Length\r\n"
)
REPORT_EXTRAS = (
    "5\tunplaced-scaffold\tna\tna\tna\t4\r\n"
    "fix\tfix-patch\t1\tChromosome\tna\t3\r\n"
    "7\tassembled-molecule\tMT\tMitochondrion\tCM000009.1\t90\r\n"
)
REPORT = (
    f"{REPORT_HEAD}sexy\tassembled-molecule\tX\tChromosome\tCM000002.1\t50\r\n"
    f"first\tassembled-molecule\t1\tLinkage Group\tCM000001.1\t70\r\n{REPORT_EXTRAS}"
)
DICTIONARY = (
    "@HD\tVN:1.6\n@SQ\tSN:NC_000001.1\tLN:70\tAS:Toy 1.0\tAN:chr1\tSP:Homo sapiens\n"
    "@SQ\tLN:50\tSN:chrX\n@SQ\tSN:chr9\tLN:5\tAH:*\n@SQ\tSN:NC_000003.1\tLN:9\tAN:MT\n@CO\tdone\n"
)
FASTA = (
    f"\n>1 dna:chromosome chromosome:Toy1.0:1:1:70:1 a>b\n{'ACGTNacgtn' * 4}\n\n{'RYKMSWBDHV' * 3}\n"
    ">NC_000003.1 Toy mitochondrion, complete genome\nACGT\n"
    ">NC_000004.1 Toy plasmid F, complete sequence\nACGT\n"
    ">CP000005.1 Toy chromosome 1 unlocalized genomic scaffold\nACGT\n"
    f">NC_000002.1 Toy chromosome X, whole genome shotgun sequence\n{'A' * 50}"
)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [REPORT, DICTIONARY, FASTA], ids=["report", "dictionary", "fasta"])
def test_formats_tell_roles_and_the_assembly(read, text, encoding, pack):
    karyotype = read(pack(text.encode(encoding)), sex="X0")
    assert (karyotype.lengths, karyotype.copies) == ((70, 50), (2, 1))
    assert karyotype.assembly.replace(" ", "") == "Toy1.0"


def test_a_report_s_accessions_name_its_records(read):
    assert read(REPORT, exclude="CM000002.1").names == ("first",)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("chunk", [1, 2, 7, 45, 1000])
def test_fasta_does_not_depend_on_where_chunks_end(read, monkeypatch, chunk, newline):
    monkeypatch.setattr(fasta, "CHUNK", chunk)
    monkeypatch.setattr(fasta, "MAX_HEADER", 70)
    text = f"{FASTA}\n>chromosome 2\n{'C' * 333}\n".replace("\n", newline)
    assert read(text).lengths == (70, 333, 50)
    with pytest.raises(ValueError, match="line 17: '-' is not a base"):
        read(f"{text}{newline}AC-T")
    with pytest.raises(ValueError, match="line 16: duplicate name '1', first used on line 2"):
        read(f"{text}>1{newline}A")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (REPORT_HEAD + REPORT_EXTRAS, "no nuclear chromosome is assembled"),
        ("@SQ\tSN:chr1\n", r"line 1: an @SQ line needs a name \(SN:\) and a length"),
        ("@SQ\tSN:chr1\tLN:x\n", "line 1: the length 'x' is not a number"),
        ("@SQ\tSN:chr1\tLN:5\nSQ\tSN:chr2\tLN:5\n", "line 2: every line"),
        (">chr1\n>chr2\nA\n", "line 1: 'chr1' has length 0"),
        (">\nA\n", "line 1: the name is missing"),
        (">chr1\nMKVLE\n", "line 2: 'L' is not a base"),
        (f">{'x' * 100_001}\nA\n", "line 1: the header is longer"),
        (gzip.compress(FASTA.encode(), mtime=0)[:-9], "damaged or incomplete"),
        (gzip.compress(b"chr1\t5\n", mtime=0)[:-9], "damaged or incomplete"),
        (gzip.compress(b"", mtime=0), "is empty"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "gzip",
)
def test_malformed_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("text", ["1\t5\n2\t5\n3\t5\n", ">1\nA\n>2\nA\n>3\nA\n"])
def test_the_limit_on_records(read, monkeypatch, text):
    monkeypatch.setattr(records, "MAX_RECORDS", 2)
    with pytest.raises(TooLargeError, match="limit of 2 records"):
        read(text)


def test_the_limit_on_bytes_holds_after_unpacking_but_not_for_fasta(read, monkeypatch):
    monkeypatch.setattr(reader, "MAX_TABLE_BYTES", 100)
    with pytest.raises(TooLargeError, match="limit of 100 bytes"):
        read(gzip.compress(b"chr1\t5" + b"\n" * 200))
    assert read(">chr1\n" + "A" * 200).lengths == (200,)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError):
        Karyotype.read(tmp_path / "missing")
    with pytest.raises(TypeError, match="path must be"):
        Karyotype.read(3)
