"""Lets `python -m noisewise` stand in for the `noisewise` command."""

from noisewise.cli import main

if __name__ == "__main__":
    main()
