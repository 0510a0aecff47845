"""`python -m emgml` is the `emgml` command."""

from emgml.cli.app import main

if __name__ == "__main__":
    main()
