"""`python -m spintoc`, for machines whose scripts folder is not on the PATH."""

from spintoc.cli._main import main

if __name__ == "__main__":
    raise SystemExit(main())
