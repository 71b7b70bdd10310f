"""The pytest plug-in that installing qrhdl registers. It adds one option, and without that it does nothing.

Every pytest run on the machine loads this module, so it imports nothing else of qrhdl's.
"""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    """Add --qrhdl-report."""
    group = parser.getgroup("qrhdl")
    group.addoption("--qrhdl-report", metavar="DIR", help="Write one report of all qrhdl.check calls: DIR/index.html.")


def pytest_configure(config: pytest.Config) -> None:
    """Start gathering the checks, if a report is asked for."""
    folder = config.getoption("--qrhdl-report")
    if folder is not None:
        from qrhdl.verif.regression import gathering

        gathering.start(config, config.invocation_params.dir / folder)
