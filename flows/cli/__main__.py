"""`python -m flows.cli`, with which the review page runs a close under its own interpreter."""

import sys

from flows.cli import main

sys.exit(main())
