"""`trout-ibm reproduce`"""

from typing import Annotated, Any

import typer

from trout_ibm import options


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(help="The first author: nater, stubberud or smalas.", show_default="all"),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    grid_points: Annotated[
        int, typer.Option(metavar="N", help="Points along each side of a grid. Fewer is faster.")
    ] = 51,
    replicates: Annotated[
        int, typer.Option(metavar="N", help="Replicates of each charr scenario.")
    ] = 50,
    threads: options.Threads = None,
) -> None:
    """Compute the papers' tables and figures, and set their values beside ours."""
    from trout_ibm.studies.papers import result as api

    out = options.folder_for(out, paper or "papers")
    sizes: dict[str, Any] = {"grid_points": grid_points, "replicates": replicates}
    print(api.reproduce(paper, out=out, overwrite=overwrite, threads=threads, **sizes))
