"""Reference implementations built from the biological rules, sharing no code with qsym."""
