"""Draw the README's figure, and print its numbers.

python -m docs.scripts.figures
"""

from pathlib import Path

import trout_ibm
from trout_ibm.report import drawing

FIGURES = Path(__file__).parents[1] / "figures"


def main() -> None:
    forecast = trout_ibm.run("calibrated")
    (FIGURES / "calibrated.png").write_bytes(drawing.render(forecast.plot(), "png", 110))
    print(forecast, trout_ibm.run("viability"), sep="\n\n")


if __name__ == "__main__":
    main()
