"""`python -m scenarios` is the `fmukf` command."""

from scenarios.cli import main

main()
