"""What the command ``qsym fit`` and the report `fit` stand on.

`request` checks their settings, `sample` takes a file to a fit, and `rows` writes that as CSV. For the report alone,
`scenarios` simulates and varies the fit, and `findings` puts it into words.
"""
