"""Semiconservative quasispecies theory for cells with any number of chromosome copies."""

from qsym._version import __version__
from qsym.karyotype import Karyotype
from qsym.model import Model

__all__ = ["Karyotype", "Model", "__version__"]
