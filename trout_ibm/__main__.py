"""`python -m trout_ibm` is `trout-ibm`."""

from trout_ibm.cli.app import main

if __name__ == "__main__":
    main()
