"""Results that can be sent to another process."""

from functools import cached_property
from typing import Any

import cloudpickle


class Picklable:
    """An object that `pickle` takes, although it holds a model's local functions."""

    def __getstate__(self) -> bytes:
        cached = [k for k in vars(self) if isinstance(getattr(type(self), k, 0), cached_property)]
        return cloudpickle.dumps({k: v for k, v in vars(self).items() if k not in cached})

    def __setstate__(self, state: Any) -> None:
        vars(self).update(cloudpickle.loads(state))
