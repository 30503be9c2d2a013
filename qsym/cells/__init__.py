"""Single cells' copy numbers, from the tables that callers write. This package knows nothing of models.

A file passes through three steps, which `reader` joins:

    table            →  wide, long          →  bins, dataset
    rows of text        calls, by shape        shared bins, checks and labels

`names` says what a heading stands for, `values` what a field holds, and `places` where a row lies on the genome.
"""

from qsym.cells.reader import from_frame, read_cells

__all__ = ["from_frame", "read_cells"]
