"""python -m hpcfwi"""

import sys

from hpcfwi.cli import main

sys.exit(main())
