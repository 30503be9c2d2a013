genome: human
sex: XX
missegregation: 0.0025
dosage: 0
drug: 0.05
