"""The two files of a binary COMTRADE record of one or three voltages."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

PHASE_NAMES = ("Va", "Vb", "Vc")

_LONG_AGO = datetime(2000, 1, 1)


@dataclass(frozen=True)
class Layout:
    """The 1999 form, which most viewers read, unless the samples need more than its 16 bits."""

    device: str
    nominal_hz: int
    rate_hz: float
    rows: int
    phases: int
    bits: int = 16
    full_scale: float = 1
    """In volts."""
    status_names: Sequence[str] = ()
    """Up to 16."""
    start: datetime = _LONG_AGO
    trigger: datetime = _LONG_AGO

    @property
    def _top(self) -> int:
        return 2 ** (self.bits - 1)

    @property
    def _stamp_us(self) -> int:
        return int(self.rows / self.rate_hz * 1e6 // 2**31) + 1

    @property
    def _row_type(self) -> np.dtype:
        values = ("values", "<i2" if self.bits <= 16 else "<i4", (self.phases,))
        status = ("status", "<u2", (1 if self.status_names else 0,))
        return np.dtype([("number", "<u4"), ("stamp", "<u4"), values, status])

    def config(self) -> bytes:
        top, phases, recent, flags = self._top, self.phases, self.bits > 16, len(self.status_names)
        scaling = f"{self.full_scale / top!r},0,0,{1 - top},{top - 1}"
        lines = [
            f"gridfreq,{self.device},{2013 if recent else 1999}",
            f"{phases + flags},{phases}A,{flags}D",
            *(f"{k + 1},{PHASE_NAMES[k]},{'ABC'[k]},,V,{scaling},1,1,P" for k in range(phases)),
            *(f"{k + 1},{name},,,0" for k, name in enumerate(self.status_names)),
            f"{self.nominal_hz}",
            "1",
            f"{self.rate_hz:.12g},{self.rows}",
            *(f"{instant:%d/%m/%Y,%H:%M:%S.%f}" for instant in (self.start, self.trigger)),
            "BINARY32" if recent else "BINARY",
            f"{self._stamp_us}",
            *(["0,0", "F,0"] if recent else []),
        ]
        return "".join(line + "\r\n" for line in lines).encode()

    def data(self, first: int, samples: NDArray[np.floating], status: NDArray[np.integer] | int = 0) -> bytes:
        """Rows from number `first`. Full scale is 1, NaN is missing, and bit k of `status` is channel k."""
        rows, index, top = np.zeros(len(samples), self._row_type), first + np.arange(len(samples)), self._top
        rows["number"], rows["stamp"] = index + 1, np.rint(index * 1e6 / self.rate_hz / self._stamp_us)
        # The lowest count means a missing sample.
        rows["values"] = np.nan_to_num(np.clip(np.rint(samples * top), 1 - top, top - 1), nan=-top)
        rows["status"] = np.reshape(status, (-1, 1))
        return rows.tobytes()
