import sys

from tilecask._core import main

if __name__ == "__main__":
    sys.exit(main())
