"""A walk out that is not the occupant's, and one that is."""

import pytest

from benchmarks.comings_and_goings import judge, stage
from benchmarks.stops import watch

STAYERS = {
    "a pulse in a bed that has never been seen empty": ("turns", 6_900_039),
    "no pulse there, but two were in": ("turns", 6_900_047),
    "a track that hops from the sleeper to the visitor": ("turns", 6_900_018),
    "an infant who breathes for a moment after the carer has gone": ("turned-in-crib", 6_900_005),
    "a pulse under where a visitor stood": ("found", 6_900_003),
    "only an echo there": ("found", 6_900_025),
    "two who came in as one": ("brought-in", 6_900_000),
    "the same with no pulse": ("brought-in", 6_900_010),
    "a slam in the middle of a stride in": ("shut-in", 6_900_053),
    "a stride in that is seen with gaps": ("shut-in", 7_100_037),
    "a pulse that is a tiny part of a look which a carer has upset": ("turned-in-crib", 7_100_032),
    "one that shows only after the crib has been called empty": ("turned-in-crib", 7_100_034),
    "a heart that has had a part in the size of a breath": ("turned-in-bed", 7_100_036),
    "a track that passes smoothly to a visitor who stands close": ("turns", 7_200_078),
    "a whole body's echo under a visitor who came in unseen": ("found", 7_200_050),
    "a long stride in that ends just short of the door area": ("shut-in", 7_200_080),
    "a slam that must not put off the alarm": ("shut-in", 7_200_086),
    "a stride back in before the room has been called empty": ("shut-in", 7_400_026),
    "an infant with no pulse whose last breaths are in a carer's wake": (
        "turned-in-crib",
        7_700_018,
    ),
    "one who stops while the carer still stands there": ("turned-in-crib", 7_700_146),
    "a fall with no pulse after an escort has gone": ("brought-in", 7_700_091),
    "a slow heart that gives away somebody with no breath seen yet": ("brought-in", 7_700_165),
    "one that is found long after their fall": ("brought-in", 7_200_047),
    "a body that must not be learned while a lead is followed": ("brought-in", 7_400_044),
    "a stride in that a slam garbles": ("shut-in", 7_700_003),
    "an echo that a visitor at the door leaves as it was": ("found", 7_400_003),
    "a visitor who comes before the first breath on the floor": ("found", 7_800_002),
    "a fall with no pulse, a hand short of a door that stays shut": ("shut-in", 7_800_096),
    "one between an escort's step out and a slam": ("brought-in", 7_800_093),
    "a bed that is given up before the place at the door": ("turns", 7_900_075),
    "last breaths whose line outlasts the place that timed them": ("turns", 8_100_097),
    "a track that comes back from the threshold to their fall": ("follows", 8_100_094),
    "a short stride back in, and a fall at the edge of the door area": ("shut-in", 8_100_012),
    "last moves in the crib that are as quick as splashes": ("turned-in-crib", 8_800_042),
    "a way in that is left out when the walk out is traced again": ("turns", 9_100_093),
    "the last three paces of a faint visitor's way in": ("found", 9_000_023),
    "only two of them": ("found", 7_200_043),
    "a way in that runs on into the sleeper's turn": ("turned-in-bed", 9_000_027),
    "a faint pulse after a fall that passed for a second walk out": ("follows", 9_100_041),
    "one where the empty room is not known": ("follows", 9_000_099),
    "one just inside, where no way in was seen": ("shut-in", 9_100_052),
    "one track that leads out, back in, and on to the slam": ("shut-in", 8_800_047),
    "an infant with no pulse who breathes until the carer goes": ("turned-in-crib", 9_100_226),
    "one whose last movement is their turn": ("turned-in-crib", 9_100_186),
    "a chance line in the noise once the alarm is on": ("follows", 9_300_063),
    "a fall and a slam that pass for the last step out": ("at-the-door", 9_530_066),
    "a fall at a fan by the door, whose swing is no sleeper's ghost": ("at-the-sink", 9_530_048),
    "breaths there that are heard only through the fan": ("at-the-sink", 9_530_227),
    "a fall that the fan hides, and a slam that is no step": ("at-the-sink", 9_600_025),
    "one that only its ghost shows": ("at-the-sink", 9_600_069),
    "an echo under a tap, though their ghost went on": ("at-the-sink", 9_600_004),
    "a fan that was not found out, but swung there before they came": ("at-the-sink", 9_600_067),
    "the same, and they fall as they get there": ("at-the-sink", 9_600_059),
    "an echo that shows only in the patterns which a tap lacks": ("at-the-sink", 10_200_118),
    "the same at a fan": ("at-the-sink", 10_200_389),
    "a tap that is not cancelled, and a slam": ("at-the-sink", 10_200_094),
    "a slam that ends their track far behind a fan": ("at-the-sink", 10_200_092),
    "a fall at a tap that makes no track": ("at-the-sink", 10_300_117),
    "a fan whose cancelling must not learn their sway": ("at-the-sink", 10_200_153),
    "a tap's": ("at-the-sink", 10_200_209),
    "a fan whose whir fades while they stand there": ("at-the-sink", 10_200_399),
    "one that their breaths make seem ragged": ("at-the-sink", 10_300_132),
    "one that passes for them until the door's place is given up": ("at-the-sink", 10_300_539),
    "a faint echo where they waited for the door to open": ("door-opens", 9_600_069),
    "one after a long wait short of the way out": ("at-the-door", 10_200_519),
}
LEAVERS = {
    "a door that opens like a step in, and a brisk walk": ("let-out", 6_900_000),
    "one whose track ends on a stray point": ("let-out", 6_900_022),
    "a chair that is left where they stood": ("chair", 6_900_040),
    "a door that has stood ajar for under a minute": ("looked-into", 6_900_000),
    "an infant carried through where a carer was cancelled": ("carried-out", 7_700_110),
    "a door whose track overshoots the door area": ("looked-into", 7_800_002),
    "a tap that is turned off in a carer's wake": ("past-a-tap", 8_800_090),
    "a visitor of whose way out only the first paces are seen": ("after-a-visit", 9_100_140),
    "a door whose track runs as far in as a walk": ("let-out", 9_100_128),
    "a walk from the bed that begins on a ghost": ("let-out", 9_000_095),
    "a door that opens like a stride, where no door is set": ("looked-into", 9_100_039),
    "a last step out, and a slam behind it": ("from-the-door", 9_530_021),
    "the same where no door is set": ("from-the-door", 9_530_120),
    "half a step, on the very threshold": ("from-the-door", 9_530_060),
    "a ghost that has left the place where they waited": ("from-the-door", 9_530_155),
    "a last step that begins under a tap": ("from-the-sink", 9_530_048),
    "one from a place that is their ghost's": ("from-the-sink", 9_530_129),
    "one of which a machine hides nearly all": ("from-the-sink", 9_600_022),
    "a walk to a fan that was not found out, and on": ("from-the-sink", 9_600_200),
    "such a fan passes for breaths after their last step": ("from-the-sink", 9_600_032),
    "a plain echo that has gone once the door has shut": ("unlocked", 9_530_022),
    "the same, where the shutting stirs nothing at their place": ("unlocked", 9_530_035),
    "a door that opens like a visitor, after they have left the bed": ("unlocked", 10_200_090),
    "a step out that a tap hides altogether": ("from-the-sink", 10_200_003),
    "one that a fan does": ("from-the-sink", 10_200_148),
    "one that only their ghost shows": ("from-the-sink", 10_200_276),
    "a visitor who stood by the door before": ("after-a-visit", 9_800_079),
}


@pytest.mark.parametrize("why", STAYERS)
def test_whoever_stays_and_stops_breathing_raises_the_alarm(why):
    assert judge(*STAYERS[why]) == "on time"


@pytest.mark.parametrize("why", LEAVERS)
def test_a_room_that_everybody_has_left_is_emptied(why):
    assert judge(*LEAVERS[why]) == "empty"


@pytest.mark.parametrize("seed", [7_800_005, 7_800_016])
def test_a_door_that_opens_as_slowly_as_a_step_and_a_fall_is_no_body(seed):
    scene = stage("looked-into", seed)
    door = scene.interferers[-1]
    door.end_s = door.start_s + 3
    scene.duration_s = round(door.end_s) + 30
    assert not watch(scene).is_alarming.any()
