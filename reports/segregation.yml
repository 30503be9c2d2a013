# Four equal diploid groups under strong selection, where immortal strands keep their spare copies.
k: 100
lengths: [1, 1, 1, 1]
copies: 2
repairs: [0, 0.5, 1]
seed: 1
