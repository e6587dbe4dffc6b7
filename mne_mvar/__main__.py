"""``python -m mne_mvar``, which is the ``mne-mvar`` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
