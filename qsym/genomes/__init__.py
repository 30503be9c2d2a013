"""Real genomes as plain data, from presets and from files. `Karyotype` is the way in."""

from qsym.genomes.genome import Genome
from qsym.genomes.presets import PRESETS, Preset, preset

__all__ = ["PRESETS", "Genome", "Preset", "preset"]
