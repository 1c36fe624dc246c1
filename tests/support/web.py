"""A monitor's web server without a board."""

from contextlib import ExitStack

import numpy as np

from gridfreq.live.events import Events
from gridfreq.live.records import Folder, Recorder
from gridfreq.live.ring import Tape
from gridfreq.web.server import WebServer
from gridfreq.web.watch import Watch
from support.monitoring import ORIGIN, RATE_HZ, WITH_RELAY


class Run(ExitStack):
    """It serves on loopback what it is given by `add`. With a `folder` it saves records of a 49.9 Hz tone."""

    def __init__(self, folder=None, about=(), port=0, origin=ORIGIN):
        super().__init__()
        self.events, self._tape = Events(WITH_RELAY), Tape(1)
        self._recorder = folder and Recorder(Folder(folder), WITH_RELAY, origin, print)
        self.watch = Watch(WITH_RELAY, origin, self.events, self._recorder, about, "V")
        self.server = self.enter_context(WebServer("127.0.0.1", port))
        self.server.serve(self.watch)
        self.url = self.server.url

    def add(self, *updates):
        for update in updates:
            changed = self.events.add(update)
            if self._recorder:
                for first in range(max(self._tape.stop, update.counts[0]), update.counts[-1] + 20, 8):
                    wave = 2**22 * np.cos(2 * np.pi * 49.9 * (first + np.arange(8)) / RATE_HZ)
                    self._tape.add(np.array([first, *wave.astype(np.int32) << 8], np.int32))
                self._recorder.follow(self._tape, update, changed)
            self.watch.add(update)

    def lose_link(self):
        self.events.link_lost()
        self.watch.link_lost()
