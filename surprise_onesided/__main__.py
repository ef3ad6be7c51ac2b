"""Lets `python -m surprise_onesided` run the command line."""

from .cli import main

if __name__ == "__main__":
    main()
