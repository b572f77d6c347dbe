"""The multistate mark-recapture model of Nater et al. 2020: from tags to the adult rates.

`problem` reads a table of `encounters`, makes `histories` of them, and tallies those as a `study`.
One `design` and `likelihood` serve both `maximum_likelihood` and `bayes`, and `findings` reports
either. `tagging` makes such a table inside the IBM.
"""
