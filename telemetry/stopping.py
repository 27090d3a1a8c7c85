"""The signals by which a system asks a program to stop."""

import signal
import sys

STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":
    STOP_SIGNALS.append(signal.SIGBREAK)  # Ctrl-Break: Windows never delivers SIGTERM
