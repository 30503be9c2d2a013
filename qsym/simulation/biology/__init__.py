"""The rules of the biology, compiled, and the `population` that they act on. No formula of the theory is here."""
