# SPDX-License-Identifier: GPL-2.0-or-later
import pytest

pytest.register_assert_rewrite("cdr", "erlang_diameter", "ocs")

from erlang_diameter import GATEWAY_NODE  # noqa: E402
from lab import gateway_config, merged  # noqa: E402
from ocs import Ocs  # noqa: E402


@pytest.fixture
def ocs(lab):
    """The lab's OCS, on Erlang's stack. Every message must have pleased its dictionary."""
    if not hasattr(lab, "ocs"):
        lab.ocs = Ocs(lab)
    yield lab.ocs
    lab.ocs.settle()
    assert [(each.name, each.errors) for each in lab.ocs.history if each.errors] == []


@pytest.fixture
def config(request, lab):
    """Records are written; `internet` is rating group 1. A test that has the fixture `ocs` is
    also charged online."""
    config = gateway_config(cdr={"directory": str(lab.dir / "cdr")},
                            apns={"internet": {"charging": {"rating_group": 1}}})
    if "ocs" in request.fixturenames:
        peers = [request.getfixturevalue("ocs").peer_config]
        config |= {"diameter": GATEWAY_NODE, "gy": {"peers": peers, "timeout": "20s"}}

    for marker in reversed(list(request.node.iter_markers("config"))):
        config = merged(config, marker.kwargs)
    return config
