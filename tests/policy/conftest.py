# SPDX-License-Identifier: GPL-2.0-or-later
import pytest

pytest.register_assert_rewrite("erlang_diameter", "pcrf")

from pcrf import Pcrf  # noqa: E402


@pytest.fixture
def pcrf(lab):
    """The lab's PCRF, on Erlang's stack. Ask for it before the gateway, or from `config`."""
    if not hasattr(lab, "pcrf"):
        lab.pcrf = Pcrf(lab)
    yield lab.pcrf
    faults = [(each.name, each.errors) for each in lab.pcrf.history if each.errors]
    lab.pcrf.history.clear()
    assert faults == []


@pytest.fixture
def sgw(sgw):
    """On a shared gateway, a request for an earlier test's UE may still be repeated."""
    def expect(kind):
        return sgw.messages.take(lambda message: message.kind == kind and sgw.addressee(message),
                                 f"message type {kind}")

    sgw.expect = expect
    return sgw
