"""What a result says, whatever its lines' lengths."""

from trout_ibm.report.marks import table_of


def text(result):
    """As it is printed."""
    return " ".join(str(result).split())


def cells(grid):
    """By the first cell of each row, and by heading."""
    return {row[0]: dict(zip(grid.header, row, strict=True)) for row in grid.rows}


def drawn(result, name):
    return table_of(next(chart for chart in result._view.charts if chart.name == name).panels())


def above_the_appendix(result):
    """All its words, but for the notes and the method."""
    view = result._view
    tables = [grid.printed() for grid in (*view.tables, *view.more_tables)]
    figures = [f"{chart.caption} {table_of(chart.panels()).to_csv()}" for chart in view.charts]
    said = [view.title, *view.opening.values(), *view.warnings, *view.caveats, *view.findings]
    return " ".join(" ".join([*said, *tables, *figures]).split())
