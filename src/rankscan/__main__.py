import sys

from rankscan._cli import main

sys.exit(main())
