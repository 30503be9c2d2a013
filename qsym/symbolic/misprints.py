"""The misprints in arXiv:0912.4714. The tests show that the proofs refuse the first three."""

from qsym._helpers.display import Table

MISPRINTS = Table(
    ("where", "printed", "right"),
    (
        ("(27), last line", "the exponent +(α₁ + … + α_M)μ/2", "−(α₁ + … + α_M)μ/2"),
        ("(23)", "the exponent m_n", "the size of G_n′"),
        ("B4, last two lines", "the exponents −λΣ… and −Σ…", "both positive, with no λ"),
        ("(17), first line", "the indices k and l", "k in both places"),
        ("(18)", "α̃_i in the first sum", "α̃₁"),
        ("(19)", "z/dt", "dz/dt"),
        ("(21)", "ê₁ … ê_k", "ê with the indices i₁ … i_k"),
        ("B1", "λα_i", "α̃_i"),
        ("B3", "the limit j_n; a product over l_i", "l with the index j_n; a product over i"),
        ("B5", "N groups", "M groups"),
    ),
)
