"""Which records are kept, in what order, and with how many copies."""

import pytest

from qsym.errors import KaryotypeWarning

HUMAN = "chrY=50 chr10=130 chrX=150 chr2=240 chrM=1 chr2_KI270715v1_random=2 chrUn_GL000195v1=2"
FLY = "2L=23 2R=25 3R=32 3L=28 4=1 X=24 Y=4 mitochondrion_genome=1 211000022278279=2"
ROMAN = "I II III IV V VI VII VIII IX X XI"
LETTERS = " ".join(f"Chr{letter}" for letter in "ABCDEFGHIJKLM")


@pytest.mark.parametrize(
    ("records", "names"),
    [
        ("10 2 1 MT KI270721.1=100 KZ208915.1=200", "1 2 10"),
        ("X IX Mito XI V I II III IV VI VII VIII 2-micron", ROMAN),
        ("X V IV III II I MtDNA", "I II III IV V X"),
        ("Chr2 ChrC ChrM Chr1", "Chr1 Chr2"),
        ("1 2 Mt Pt", "1 2"),
        (f"{LETTERS} mito", LETTERS),
        ("chr1B chr1A chr2A chrUn=200 chr1D=100", "chr1A chr1B chr1D chr2A"),
        ("chr3 chr2B chr2A chr1", "chr1 chr2A chr2B chr3"),
        ("chr9_10S chr1S chr1L chr9_10L", "chr1L chr1S chr9_10L chr9_10S"),
        ("1R 2R 3R", "1R 2R 3R"),
        ("LG10 LG2 LG01 scaffold_7=100", "LG01 LG2 LG10"),
        ("chrLG2 chr2 chrEBV=10", "chrLG2 chr2"),
        ("chrB1 chrA2 chrA1 chrC1", "chrA1 chrA2 chrB1 chrC1"),
        ("SUPER_2 SUPER_1 SUPER_1_unloc_1=50", "SUPER_1 SUPER_2"),
        ("Chromosome pO157 plasmid_2", "Chromosome"),
        ("gi|255767013|ref|NC_000964.3|", "gi|255767013|ref|NC_000964.3|"),
        ("U00096.3", "U00096.3"),
    ],
)
def test_naming_conventions(sizes, records, names):
    karyotype = sizes(records)
    assert karyotype.names == tuple(names.split())
    assert set(karyotype.copies) == {2}


@pytest.mark.parametrize(
    ("records", "options", "groups"),
    [
        (FLY, {"sex": "XY"}, {"2": 48, "3": 60, "4": 1, "X": 24, "Y": 4}),
        (FLY, {"include": ["2", "3L"]}, {"2": 48, "3L": 28}),
        (FLY, {"exclude": [3, "Y"]}, {"2": 48, "4": 1, "X": 24}),
        ("chr1p=3 chr1q=4 chrXL=5 chrXR=6", {"sex": "X0"}, {"chr1": 7, "chrX": 11}),
        ("chr1A_part2=3 chr1A_part1=4 chr1B=5", {}, {"chr1A": 7, "chr1B": 5}),
    ],
)
def test_arms_are_joined(sizes, records, options, groups):
    karyotype = sizes(records, **options)
    assert list(zip(karyotype.names, karyotype.lengths, strict=True)) == list(groups.items())
    assert any(note.startswith("Joined") for note in karyotype.notes)


@pytest.mark.parametrize(
    ("records", "options", "copies"),
    [
        (HUMAN, {"sex": "XX"}, {"chr2": 2, "chr10": 2, "chrX": 2}),
        (HUMAN, {"sex": "XY"}, {"chr2": 2, "chr10": 2, "chrX": 1, "chrY": 1}),
        (HUMAN, {"sex": "XY", "copies": 4}, {"chr2": 4, "chr10": 4, "chrX": 2, "chrY": 2}),
        (HUMAN, {"sex": "XY", "include": "chr2"}, {"chr2": 2}),
        (HUMAN, {"include": ["chr?"], "exclude": "chrY"}, {"chr2": 2, "chrX": 2, "chrM": 2}),
        ("W Z 1", {"sex": "ZW"}, {"1": 2, "Z": 1, "W": 1}),
        ("W Z 1", {"sex": "ZZ"}, {"1": 2, "Z": 2}),
        ("I II X", {"sex": "X0"}, {"I": 2, "II": 2, "X": 1}),
        ("1 X1 X2 Y1", {"sex": "XY"}, {"1": 2, "X1": 1, "X2": 1, "Y1": 1}),
        ("NW_000002.1 NW_000001.1", {"include": "*", "copies": 1}, {"NW_000001.1": 1, "NW_000002.1": 1}),
        ("a[1] a1", {"include": "a[1]"}, {"a[1]": 2}),
    ],
)
def test_sex_and_overrides(sizes, records, options, copies):
    karyotype = sizes(records, **options)
    assert list(zip(karyotype.names, karyotype.copies, strict=True)) == list(copies.items())


def test_the_user_is_told_what_was_left_out(sizes, caplog):
    karyotype = sizes(HUMAN, sex="XX")
    assert karyotype.assembly == "genome.txt"
    for told in (caplog.text, karyotype._repr_html_()):
        assert "Left out 1 organelle of 1 base: chrM." in told
        assert "Left out 2 scaffolds of 4 bases" in told
        assert "no copies: chrY" in told


def test_accessions_warn_until_the_user_has_reviewed_them(sizes):
    records = "NC_000002.12=240 NC_000001.11=250 NC_012920.1=16 NT_187361.1=5 dummy=1"
    with pytest.warns(KaryotypeWarning, match="organelle.*shortest is NC_012920.1.*exclude") as caught:
        assert sizes(records).lengths == (250, 240, 16)
    assert caught[0].filename.endswith("conftest.py")
    assert sizes(records, exclude=["NC_012920.1"]).lengths == (250, 240)


@pytest.mark.parametrize(
    ("records", "options", "groups", "warning"),
    [
        (ROMAN, {"sex": "XY"}, 11, "X is the numeral ten"),
        (f"{ROMAN} Y", {}, 12, "a Y but no X"),
        ("chr1 chr2 extra=500", {}, 2, "long enough for a chromosome: extra"),
        ("ch00=300 ch01 ch02", {}, 2, "13% of the bases"),
        ("chr1 scaffold_1=500", {}, 1, "33% of the bases"),
        ("left right scaffold_1=9", {}, 2, "names do not say"),
        ("1=4000000 2=300", {}, 2, "may be contigs"),
    ],
)
def test_doubtful_files_warn(sizes, records, options, groups, warning):
    with pytest.warns(KaryotypeWarning, match=warning):
        karyotype = sizes(records, **options)
    assert karyotype.copies == (2,) * groups
    assert warning in " ".join(karyotype.notes)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (HUMAN, {}, "pass sex='XX' or sex='XY'"),
        ("1 Z W", {"copies": 2}, "pass sex='ZZ' or sex='ZW'"),
        ("1 Z W", {"sex": "XX"}, "needs X, but it has only W and Z"),
        ("I II X", {"sex": "XY"}, "needs Y"),
        ("NW_024387764.1 JAEVHH010000001.1", {}, "scaffolds only.*pass include"),
        ("mat-0000001 pat-0000001", {}, "scaffolds only"),
        ("NW_024387764.1 NC_012920.1=16", {}, "98% of the bases.*pass include"),
        (" ".join(map(str, range(1, 300))), {}, "look like scaffolds"),
        ("chr1 Chr01", {}, "line 2: 'Chr01' is a duplicate of the chromosome 'chr1'"),
        ("chr2 chr2L chr2R", {}, "duplicate"),
        (HUMAN, {"exclude": ["chrm"]}, "exclude has the unknown name 'chrm'; did you mean 'chrM'"),
        (HUMAN, {"include": []}, "leave no chromosome"),
        (HUMAN, {"include": "chrY", "sex": "XX"}, "no chromosome has any copies"),
    ],
)
def test_ambiguous_files_say_what_to_pass(sizes, records, options, message):
    with pytest.raises(ValueError, match=message):
        sizes(records, **options)


def test_patterns_must_be_names(sizes):
    with pytest.raises(TypeError, match="include must be a list of names"):
        sizes("chr1", include=[None])
