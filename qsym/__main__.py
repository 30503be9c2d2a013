import sys

from qsym.cli import main

sys.exit(main())
