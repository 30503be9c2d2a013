"""The files that other tools write, packed or not; and those that we can only name."""

import gzip
import io
import json
import struct
import zipfile
import zlib

import pytest

from qsym import Karyotype
from qsym.errors import KaryotypeWarning
from qsym.genomes import reader

CLEAN = Karyotype([30_000, 20_000], 2)
SEQUENCES = [
    ("chr1", "Chromosome", "assembled-molecule", 30_000, "SUPER_1"),
    ("chr2", "Chromosome", "assembled-molecule", 20_000, "SUPER_2"),
    ("0", "Chromosome", "assembled-molecule", 900, "ch00"),
    ("A", "Plasmid", "assembled-molecule", 9000, "A"),
    ("2", "Chromosome", "unlocalized-scaffold", 90, ""),
    ("Un", "Chromosome", "unplaced-scaffold", 80, ""),
    ("Un", "Chromosome", "unplaced-scaffold", 70, ""),
]
CAMEL = ("chrName", "assignedMoleculeLocationType", "role", "length", "sequenceName")
SNAKE = ("chr_name", "assigned_molecule_location_type", "role", "length", "sequence_name")
VCF = '##fileformat=VCFv4.2\n##contig=<ID=chr1,length=30000>\n##contig=<ID=chr2,species="a, b",length=20000>\n#CHROM\n'
GFF = "##gff-version 3\n##sequence-region chr1 1 30000\n##sequence-region   chr2 1 20000\n"
FEATURE = "chr1\ttoy\tgene\t5\t90\t.\t+\t.\tID=g\n"
FILES = {
    "Datasets TSV": "Chromosome name\tMolecule type\tRole\tSeq length\tSequence name\n"
    + "".join("\t".join(map(str, row)) + "\n" for row in SEQUENCES),
    "JSON Lines": "\n".join(json.dumps(dict(zip(CAMEL, row, strict=True))) for row in SEQUENCES),
    "JSON": json.dumps({"reports": [dict(zip(SNAKE, row, strict=True)) for row in SEQUENCES]}, indent=1),
    "chromInfo": "chr1\t30000\t/gbdb/toy.2bit\nchr2\t20000\t/gbdb/toy.2bit\n",
    "chromInfo with a header": "#chrom\tsize\tfileName\nchr1\t30000\t/a.2bit\nchr2\t20000\t/a.2bit\n",
    "cytoBand": "chr1\t9000\t30000\tq1\tgneg\nchr1\t0\t9000\tp1\tacen\nchr2\t0\t20000\t\tgneg\nchrM\t0\t16\t\tgneg\n",
    "cytoBand with a header": "#chrom\tchromStart\tchromEnd\tname\nchr1\t0\t30000\tp1\nchr2\t0\t20000\tp1\n",
    "BED": 'track name="whole"\nchr1\t0\t30000\nchr2\t0\t20000\n',
    "intervals from 1": "chr1\t1\t30000\nchr2\t1\t20000\n",
    "idxstats": "chr1\t30000\t91000\t12\nchr2\t20000\t0\t0\n*\t0\t0\t77\n",
    "idxstats, cut": "chr1\t30000\t9\nchr2\t20000\t11\n*\t0\t0\n",
    "BED from R": "chr1\t0\t3e+04\nchr2\t0\t2e+04\n",
    "intervals with spaces": "chr1 1 30000\nchr2 1 20000\n",
    "a pandas Series": ",0\nchr1,30000\nchr2,20000\n",
    "a pandas frame": ",0,1\n0,chr1,30000\n1,chr2,20000\n",
    "VCF": VCF + "chr1\t5\t.\tA\tC\n",
    "GFF3": GFF + FEATURE,
    "SAM": "@SQ\tSN:chr1\tLN:30000\n@SQ\tSN:chr2\tLN:20000\nr\t0\tchr1\t1\t9\t1M\t*\t0\t0\tA\tI\n",
    "write.table": '"chr" "length"\n"1" "chr1" 3e+04\n"2" "chr2" 20000\n',
    "write.table, no quotes": "chr\tlength\n1\tchr1\t30000\n2\tchr2\t20000\n",
    "write.table, no names": '"V1" "V2"\n"1" "chr1" 30000\n"2" "chr2" 20000\n',
    "write.table, a vector": '"x"\n"chr1" 30000\n"chr2" 20000\n',
    "write.table, seqinfo": '"seqlengths" "isCircular" "genome"\n"chr1" 30000 NA NA\n"chr2" 20000 NA NA\n',
    "write.csv, seqinfo": '"","seqlengths","isCircular"\n"chr1",30000,FALSE\n"chr2",20000,FALSE\n',
    "write.csv, a vector": '"","x"\n"chr1",30000\n"chr2",20000\n',
    "write.csv, ranges": '"","seqnames","start","end","width"\n"1","chr1",1,30000,30000\n"2","chr2",1,20000,20000\n',
    "start, end and length": "chr,start,end,length\nchr1,1,30000,30000\nchr2,1,20000,20000\n",
    "many comments": "# a remark  # and # another \n" * 60 + "chr1\t30000\nchr2\t20000\n",
    "a space for a tab": "chr1\t30000\nchr2 20000\n",
}


def bgzip(*parts):
    def block(content):
        packed = zlib.compress(content, wbits=-15)
        head = b"\x1f\x8b\x08\x04" + bytes(6) + struct.pack("<H2sHH", 6, b"BC", 2, len(packed) + 25)
        return head + packed + struct.pack("<II", zlib.crc32(content), len(content))

    return b"".join(map(block, parts))


def workbook():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    return content.getvalue()


@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))])
@pytest.mark.parametrize("kind", FILES)
def test_the_same_genome_from_every_tool(read, kind, save):
    assert read(save(FILES[kind])) == CLEAN


@pytest.mark.parametrize("header", [VCF, FILES["SAM"]])
def test_only_the_header_of_a_huge_file_is_read(read, monkeypatch, header):
    monkeypatch.setattr(reader, "MAX_TABLE_BYTES", 1000)
    assert read(gzip.compress((header + FEATURE * 100_000).encode())[:-100]) == CLEAN


@pytest.mark.parametrize("features_follow", [0, 1, 2, 3])
def test_gff3_regions_count_wherever_they_stand(read, monkeypatch, features_follow):
    monkeypatch.setattr(reader, "MAX_TABLE_BYTES", 1000)
    lines = ["##gff-version 3\n", *(f"##sequence-region chr{n} 1 {n}000\n" for n in (1, 2, 3))]
    lines[features_follow] += (FEATURE + "###\n") * 1000
    assert read("".join(lines) + "##FASTA\n>chr1\tfirst\nACGT\n").lengths == (1000, 2000, 3000)


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_line_ends_do_not_change_what_a_file_is_taken_for(read, newline):
    assert read((GFF + FEATURE).replace("\n", newline).encode()) == CLEAN
    for text, kind in (("#made by a tool\n" + FEATURE, "GTF or GFF"), ("@read1\nACGT\n+\nIIII\n", "FASTQ")):
        with pytest.raises(ValueError, match=kind):
            read(text.replace("\n", newline).encode())


def test_a_gff3_sequence_is_never_lost_in_silence(read):
    assert read("##gff-version 3\n##sequence-region chr1 1 900\n" + FEATURE).lengths == (900,)
    undeclared = GFF + FEATURE.replace("chr1", "chr3")
    with pytest.raises(ValueError, match="line 4: 'chr3' has features, but no ##sequence-region"):
        read(undeclared)
    assert read(undeclared, exclude="chr3") == CLEAN
    with pytest.raises(ValueError, match="damaged or incomplete"):
        read(gzip.compress((GFF + FEATURE * 100_000).encode())[:-100])


@pytest.mark.parametrize("end", [b"", b"index", bytes(9), b"\0\0x"])
def test_bytes_after_a_gzip_stream_are_passed_over(read, end):
    assert read(gzip.compress(b">1\nACGT\n>2") + gzip.compress(b"\nAC\n") + end).lengths == (4, 2)
    assert read(bgzip(b"1\t5", b"000\n", b"") + end).lengths == (5000,)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (bgzip(b">1\nACGT\n", b">2\nAC"), "end-of-file block.*cut short"),
        (bgzip(b">1\nACGT\n") + b"damage" + bgzip(b">2\nAC", b""), "cut short"),
        ("chr1\t30000\t36\nchr2\t20000\t36\n", "third column.*36 of chr1"),
        ("##contig=<ID=1,length=2147483647>\n", "an unknown one"),
        ("chr1\t30000\t2500\nchr2\t20000\t1900\n", "second column was taken for the length"),
    ],
    ids=range(5),
)
def test_what_may_be_misread_warns(read, content, warning):
    with pytest.warns(KaryotypeWarning, match=warning):
        read(content)


def test_very_short_lengths_may_be_in_mb(read):
    assert "may be in Mb" in " ".join(read("1\t249\n2\t243\n").notes)
    assert not read("1\t249 bp\n2\t243 bp\n").notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bgzip(b"BAM\x01\0\0\0\0", b""), "a BAM file.*samtools view -H"),
        (bgzip(b"BCF\x02\x02", b""), "a BCF file.*bcftools"),
        (b"CRAM\x03\0", "a CRAM file"),
        (struct.pack("<II", 0x1A412743, 0), "a 2bit file.*twoBitInfo"),
        (workbook(), "a workbook.*as CSV"),
        (gzip.compress(b"X\n\0\0\0\x03", mtime=0), "an R data file"),
        ("@read\nACGT\n+\nIIII\n", "FASTQ"),
        ("LOCUS       NC_1   4000 bp    DNA\n", "a GenBank file"),
        (FEATURE, "a GTF or GFF annotation"),
        ("##gff-version 3\n" + FEATURE, "gives no lengths"),
        ("##fileformat=VCFv4.2\n#CHROM\n", "no ##contig line"),
        ("##fileformat=VCFv4.2\n##contig=<ID=1>\n", "line 2: .*both an ID and a length"),
        ("@HD\tVN:1.6\n", "no @SQ line"),
        ("chr1\t5000\t6000\n", "intervals.*leave out chr1 from 0 to 5,000"),
        (
            "".join(f'{{"assemblyAccession": "{a}", "chrName": "{a}", "role": "", "length": 5}}' for a in "12"),
            "two assemblies",
        ),
        ('{"accession": "GCF_1"}', "not NCBI's sequence report"),
        (FILES["JSON Lines"][:-5], "damaged or cut short"),
        ("name,length\n#chr1,5\n", "Skipped as a total or a comment: #chr1"),
        ("chrM\t16000\n", "organelles or plasmids only"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_refusal_names_the_true_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("length", ["", ",length=.", ",length=0"])
def test_only_a_contig_that_may_be_kept_needs_a_length(read, length):
    def with_contig(name):
        return VCF.replace("#CHROM", f"##contig=<ID={name}{length}>\n#CHROM")

    assert read(with_contig("chr3"), exclude="chr3") == CLEAN
    assert read(with_contig("chr3"), include=["chr1", "chr2"]) == CLEAN
    assert read(with_contig("scaffold_9")) == CLEAN
    assert "Left out 1 record with no length: chrM." in read(with_contig("chrM")).notes
    for name, options in [("chr3", {}), ("extra", {}), ("chrM", {"include": "chr*"})]:
        with pytest.raises(ValueError, match=f"line 4: .*'{name}'.*length.*exclude it"):
            read(with_contig(name), **options)


def test_an_empty_record_can_be_left_out_of_any_format(read):
    assert read(">chr1\nACGT\n>chr2\n", exclude="chr2").lengths == (4,)
    assert read("chr1\t30000\nchr2\t20000\nscaffold_1\t0\n") == CLEAN
    with pytest.raises(ValueError, match="no nuclear chromosome"):
        read("##contig=<ID=chrM>\n")


@pytest.mark.parametrize("line", ["##contig=<ID={},length={}>\n", "##sequence-region {} 1 {}\n", "@SQ\tSN:{}\tLN:{}\n"])
def test_a_header_may_repeat_itself_but_not_disagree(read, line):
    header = line.format("chr1", 30_000) + line.format("chr2", 20_000)
    assert read(header * 2) == CLEAN
    with pytest.raises(ValueError, match="line 3: 'chr1' has length 500 here, but 30,000 on line 1"):
        read(header + line.format("chr1", 500))


def test_one_of_a_contig_s_lines_is_enough_to_give_its_length(read):
    bare = "##contig=<ID=chr1>\n"
    assert read(bare + VCF.replace("#CHROM", bare + "#CHROM")) == CLEAN


@pytest.mark.parametrize(
    "report",
    [
        "Chromosome name\tMolecule type\tSeq length\n1\tChromosome\t30000\n1\tChromosome\t90\n",
        "Chromosome name\tSeq length\tRefSeq seq accession\n1\t30000\tNC_000001.1\n1\t90\tNT_000001.1\n",
        "".join(f'\n{{"chrName": "1", "assignedMoleculeLocationType": "Chromosome", "length": {n}}}' for n in (900, 9)),
    ],
    ids=["with types", "without types", "JSON"],
)
def test_a_report_with_scaffolds_needs_its_roles(read, report):
    with pytest.raises(ValueError, match=r"line 3: '1' is also on line 2, .*no Role column"):
        read(report)
