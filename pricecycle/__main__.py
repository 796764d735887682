"""Makes `python -m pricecycle` the command line."""

from pricecycle.cli import main

if __name__ == "__main__":
    main()
