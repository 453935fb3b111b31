import sys

from cotwatch.cli.main import main

sys.exit(main())
