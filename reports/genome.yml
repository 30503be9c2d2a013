# A preset's name, or a file of chromosome lengths. A relative path starts from this file's folder.
genome: human
sex: XX
epsilon: 1e-10
seed: 1
