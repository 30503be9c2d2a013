"""Real genomes as plain data, from presets and from files. `Karyotype` is the way in.

A file passes through three steps, which `reader` joins:

    table, ncbi, headers, fasta  →  series, selection, doubts  →  copies
    list its records                keep the chromosomes          count them
"""

from qsym.genomes.genome import Genome
from qsym.genomes.presets import PRESETS, Preset, preset
from qsym.genomes.reader import read

__all__ = ["PRESETS", "Genome", "Preset", "preset", "read"]
