genome: human
sex: XX
divisions_per_year: 1
years: 80
start: chr17
