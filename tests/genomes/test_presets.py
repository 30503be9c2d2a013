import pytest

from qsym import Karyotype
from qsym.genomes import PRESETS


@pytest.mark.parametrize(
    ("name", "sex", "assembly", "groups", "chromosomes", "bases"),
    [
        ("human", "XX", "GRCh38", 23, 46, 3_031_042_417),
        ("human", "XY", "GRCh38", 24, 46, 3_088_269_832),
        ("yeast", None, "sacCer3", 16, 32, 12_071_326),
        ("fly", "XY", "dm6", 5, 8, 137_547_960),
        ("arabidopsis", None, "TAIR10", 5, 10, 119_146_348),
        ("wheat", None, "IWGSC RefSeq v1.0", 21, 42, 14_066_280_851),
        ("ecoli", None, "ASM584v2", 1, 1, 4_641_652),
    ],
)
def test_presets_match_their_assemblies(name, sex, assembly, groups, chromosomes, bases):
    karyotype = Karyotype.preset(name, sex=sex)
    assert (len(karyotype.names), sum(karyotype.copies), sum(karyotype.lengths)) == (
        groups,
        chromosomes,
        bases,
    )
    assert karyotype.assembly == PRESETS[name].assembly == assembly
    assert PRESETS[name].has_sex == (sex is not None)


@pytest.mark.parametrize(
    ("sex", "copies", "x_and_y"),
    [
        ("XX", 1, (1,)),
        ("XX", 3, (3,)),
        ("XY", 1, (1, 1)),
        ("yx", 3, (2, 1)),
        ("XY", 4, (2, 2)),
        ("XO", 2, (1,)),
        ("X0", 4, (2,)),
        ("XXY", 2, (2, 1)),
        ("XYY", 3, (1, 2)),
    ],
)
def test_sex_chromosomes_follow_the_ploidy(sex, copies, x_and_y):
    assert Karyotype.preset("fly", sex=sex, copies=copies).copies == (copies,) * 3 + x_and_y


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("human", {}, ValueError, "pass sex='XX' or sex='XY'"),
        ("fly", {"sex": "ZW"}, ValueError, "pass sex='XX' or sex='XY'"),
        ("fly", {"sex": "male"}, ValueError, "sex must be .* not 'male'"),
        ("fly", {"sex": 1}, TypeError, "sex must be"),
        ("yeast", {"sex": "XX"}, ValueError, "no sex chromosomes"),
        ("yeast", {"copies": 0}, ValueError, "copies must be"),
        ("yeast", {"copies": [1, 2]}, TypeError, "with_copies"),
        ("humna", {}, ValueError, "did you mean 'human'"),
        (None, {}, TypeError, "one of human"),
    ],
)
def test_bad_arguments(name, options, error, message):
    with pytest.raises(error, match=message):
        Karyotype.preset(name, **options)
