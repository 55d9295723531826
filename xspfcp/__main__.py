"""``python -m xspfcp``."""

import sys

from xspfcp.cli import main

if __name__ == "__main__":
    sys.exit(main())
