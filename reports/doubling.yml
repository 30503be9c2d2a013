genome: human
sex: XX
doubling: 0.001
missegregation: 0.0025
epsilon: 1e-10
dosage: 0.1
