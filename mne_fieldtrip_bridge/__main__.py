"""Run the command line as ``python -m mne_fieldtrip_bridge``."""

from .commands import main

if __name__ == "__main__":
    raise SystemExit(main())
