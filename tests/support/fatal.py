"""Data that kill the worker that first reads them. Workers import this module."""

import os
import signal


class Fatal:
    def __init__(self, values, marker):
        self.values, self.marker = values, marker

    def __array__(self, *args, **kwargs):
        if not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return self.values
