import sys

from eit_fenicsx.cli import main

sys.exit(main())
