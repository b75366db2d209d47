"""One fault of each kind on a small wing, while its occupants stop breathing."""

import pytest

from benchmarks.soak.checks import judge
from benchmarks.soak.faults import KINDS
from benchmarks.soak.processes import FAKETIME
from benchmarks.soak.run import Options, soak
from benchmarks.soak.wing import ALERTMANAGER_PROGRAM


@pytest.mark.skipif(not (FAKETIME and ALERTMANAGER_PROGRAM), reason="no faketime or Alertmanager")
async def test_a_short_soak_breaks_no_invariant(tmp_path):
    options = Options(faults=len(KINDS), seconds=33, rooms=2, controllers=1, brief=True)
    journal = await soak(options, tmp_path)
    findings = judge(journal)
    assert findings.passed, findings.violations
    assert {fault.kind for fault in journal.faults} == set(KINDS)
    assert findings.counts["stops"] == 2
    assert findings.counts["served readings dated"] > 0
