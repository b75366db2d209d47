import math
from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

from controller.metrics import Metrics
from tests.controller.support import Bench


async def samples(metrics):
    families = text_string_to_metric_families((await metrics.render()).decode())
    return [sample for family in families for sample in family.samples]


async def test_a_nodes_warnings_are_counted_while_it_is_up():
    bench = Bench()
    metrics = Metrics(bench.ward, [])
    bench.play(1, warnings=["the camera is lost", "the disk is full"], range_m=math.inf)
    values = {each.name: each.value for each in await samples(metrics)}
    assert (values["breathwatch_room_warnings"], values["breathwatch_range_meters"]) == (
        2,
        math.inf,
    )
    bench.wait(5)
    assert "breathwatch_room_warnings" not in {each.name for each in await samples(metrics)}


async def test_a_name_stays_text():
    bench, name = Bench(), 'Zelle "ä" \\n %s {x} \\'
    bench.ward.set_rooms([replace(bench.spec, name=name, wing=name)])
    found = await samples(Metrics(bench.ward, []))
    [info] = (each for each in found if each.name == "breathwatch_room_info")
    assert info.labels == {"room": name, "wing": name, "profile": "cell", "source": ""}
