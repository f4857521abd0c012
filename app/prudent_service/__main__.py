"""`python -m prudent_service` is the `prudent` command, for where scripts are not on the PATH."""

from prudent_service.cli.main import main

if __name__ == "__main__":
    main()
