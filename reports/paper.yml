# Figures 1-3 of the paper. Its captions give neither k nor the alphabet.
k: 10
lengths: [10, 10]
copies: [1, 2, 5]
finite_length: true
alphabet: 2
population: 1000
replicates: 8
seed: 1
