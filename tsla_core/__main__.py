"""`python -m tsla_core` is the `tsla` command."""

from tsla_core.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
