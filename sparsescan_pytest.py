"""The pytest fixture.

pytest loads this file in every run of every project, so it lies outside the package: importing that would
claim the names `devices`, `acquisition` and `reconstruction` from projects that never use sparsescan.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from sparsescan.testing import Emulator


@pytest.fixture
def sparsescan_emulator() -> Iterator[Callable[..., "Emulator"]]:
    """Call it with the arguments of `sparsescan.testing.Emulator` for one that runs until the test ends."""
    from sparsescan.testing import Emulator

    with ExitStack() as running:

        def start(*arguments: Any, **options: Any) -> Emulator:
            return running.enter_context(Emulator(*arguments, **options))

        yield start
