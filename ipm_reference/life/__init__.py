"""The whole life of the fish, as the IPM and the fit have it. All else is derived from it.

`states` says what a fish can be, `rates` has the formulas, and `cycle` is the table of her year.
`density` says what numbers do to the rates, and `measures` what is counted.
"""
