"""Run the command line as ``python -m fastcop``."""

from fastcop.cli import main

raise SystemExit(main())
