"""Reports: notebooks with parameters, run by papermill and written out as one page with data and figures.

`catalog` finds them, `values` and `parameters` check what they are given, `runner` executes them, `notebook` is
what they call as they run, and `page` renders the result. `fit` and `takeover` serve one report each.
"""
