"""Tables as people save them."""

import pytest

from qsym import Karyotype
from qsym.errors import KaryotypeWarning

CLEAN = Karyotype([2_500_000, 230_218], 2)


@pytest.mark.parametrize(
    "text",
    [
        "chr1\t2500000\nchr2\t230218",
        "#chrom\tlength\nchr1\t2500000\nchr2\t230218\n",
        "# chrom size\nchr1 2500000\nchr2   230218\n",
        "chr2 230,218\nchr1 2,500,000\n",
        "chr1, 2500000\nchr2, 230218\n",
        "chr1,2500000,2\nchr2,230218,2\n",
        "chr1\t2500000\t6\t60\t61\nchr2\t230218\t2541679\t60\t61\n",
        'name,length\nchr1,"2,500,000"\nchr2,"230,218"\nTotal,"2,730,218"\n',
        "sep=;\nName;Length;Copies\nchr1;2.500.000;2\nchr2;230.218;2,0\n",
        "Chromosome length\nMy genome, 2024\n\nSIZE (bp), Chromosome\n2.5e6, chr1\n,\n230 218, chr2\n",
        "chromosome_name\tlength_mb\t\nchr1\t2,5\t\nchr2\t0.230218\t\n",
        "name|length\nchr1|2.5 Mb\nchr2|230.218kb\n",
        '"","id","name","Size (Mb)","Length"\n"1",17,"chr1",2.5,2500000\n"2",18,"chr2",0.2,230218\n',
        'name,length\n#,"a remark\nchr1,2500000\n#chr3,5\nchr2,230218\n',
    ],
)
def test_spellings_of_one_table(read, text):
    assert read(text) == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_own_names(read, encoding):
    karyotype = read("name;length\r\ngroß;30\r\nklein;10\r\n".encode(encoding))
    assert karyotype == Karyotype([30, 10], 2, ["groß", "klein"])


def test_a_comma_after_a_numbered_name_separates_cells(read):
    assert read("Chromosome 1,2500000\nChromosome 2,230218\n").lengths == CLEAN.lengths


def test_own_copies_yield_to_copies_and_sex(read):
    table = "name,length,copies\n1,40,4\n2,30,4\nextra,5,1\nX,20,3\nY,10,1\nB,9,0\nMT,1,900\n"
    assert read(table) == Karyotype([40, 30, 20, 10, 5], [4, 4, 3, 1, 1], ["1", "2", "X", "Y", "extra"])
    assert read(table, sex="XX").copies == (4, 4, 4, 1)
    assert read(table, sex="XY", copies=2, exclude="B").copies == (2, 2, 1, 1, 2)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,length,n\nchr1,30,3\n", "column 'n' holds copies"),
        ("Lengths in Mb\nname,length\nchr1,30\n", r"name the column 'length \(Mb\)'"),
        ("alpha,10\nname,length\nzeta,30\n", "Line 1 looks like a row"),
    ],
)
def test_what_may_have_been_overlooked_warns(read, text, warning):
    with pytest.warns(KaryotypeWarning, match=warning):
        assert read(text).lengths == (30,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chr1\t5\nchr2\t6\nchr1\t7\n", "line 3: duplicate name 'chr1', first used on line 1"),
        ("chr1\t5\n\nchr2\t0\n", "line 3: 'chr2' has length 0"),
        ("chr1\t-5\n", "line 1: 'chr1' has length -5"),
        ("chr1\t1e30\n", "line 1: 'chr1' has length"),
        ("chr1\tNA\nchr2\t5\n", "line 1: expected a name and a length"),
        ("chr1\t5\nchr2\tNA\n", "line 2: the length 'NA' is not a number"),
        ("chr1\t5\nchr2\n", "line 2: the length is missing"),
        ("chr1\t5\n\t6\n", "line 2: the name is missing"),
        ("chr1\t2.5\n", "line 1: the length '2.5' is not a whole number"),
        ("chr1\t230.000\n", "line 1: the length '230.000' is ambiguous"),
        ("name;Mb\nchr1;248,956\n", "line 2: the length '248,956' is ambiguous"),
        ("name,length (cM)\nchr1,120\n", "line 1: .*in bp, kb or Mb"),
        ("name,length (kb),copies\n,Mb,\nchr1,5,2\n", "line 2: this row of units disagrees with the heading"),
        ("name,length,copies\n,cM,\nchr1,5,2\n", "line 2: the length 'cM' is not a number"),
        ("name,length,size\nchr1,5,6\n", "line 1: the columns 'length' and 'size' mean the same"),
        ("name,length,,\nchr1,230,218\n", "line 2: 3 cells where 2 were expected"),
        ("chr1,230,218\n", "line 1: cannot tell what the third cell"),
        ("chr1,248,956,422,2\n", "line 1: expected a name and a length"),
        ('name,length\n"chr1,5\nchr2",6\n', "line 2: a quote"),
        ("name,length,copies\nchr1,5,1.5\n", "line 2: copies must be a whole number"),
        ("name,length,copies\nchr1,5\n", "line 2: copies must be a whole number"),
        ("name,length,copies\n2L,5,1\n2R,5,2\n", "line 3: 2L and 2R are one chromosome"),
        ("name,length\n", "lists no sequences"),
        ("# nothing\n", "lists no sequences"),
        ("", "is empty"),
        ("\x00\x01\x02\x03", "is binary"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=f"^genome.txt.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "name,length,copies\n,Mb,\nchr1,2.5,3\n",
        "name\tlength\tcopies\n\t(bp)\tper cell\nchr1\t2500000\t3\n",
        "name;copies;length (kb)\n-;-;[kb]\nchr1;3;2500\n",
        "length,name,copies\nin Mb,,\n2.5,chr1,3\n",
        "name length copies\n     (Mb)\nchr1 2.5    3\n",
        "Chromosome length\nchr Mb copies\nchr1 2.5 3\n",
    ],
)
def test_a_row_of_units_belongs_to_the_header(read, text):
    assert read(text) == Karyotype([2_500_000], 3)
