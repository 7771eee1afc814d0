"""`python -m dpgen_lab.cli`."""

import sys

from . import main

sys.exit(main())
