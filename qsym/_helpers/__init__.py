"""What the subjects of qsym share, and users never need: checks, compiling, progress bars and the like."""
