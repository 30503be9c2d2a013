# With no cells, the report fits a simulated sample. A path starts from this file's folder.
# cells: my_cells.csv
# select: sample=A
divisions: 30
dosage: 0
