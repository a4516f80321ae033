import sys

from ledemu.cli.main import main

sys.exit(main())
