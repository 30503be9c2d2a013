genome: human
sex: XX
missegregation: 0.0025
drug: 0.05
