import pytest

from synchroscope.stream import Channel, InputError, StreamSpec
from synchroscope.stream.mapping import assign, remarks
from synchroscope.stream.markers import Phase, phases_of
from synchroscope.stream.scaling import line_through


def source(*channels):
    return [
        StreamSpec(
            "s", tuple(Channel(*c) if isinstance(c, tuple) else Channel(c) for c in channels), 250.0
        )
    ]


@pytest.mark.parametrize(
    ("labels", "role"),
    [
        ("ECG|ekg| II|MLII|ECG100C", "ecg"),
        ("RESP|RSP|belt|Resp1|RESP - RSP100C", "resp"),
        ("EDA|GSR|SC|hand_GSR", "eda"),
        ("SKT|Temp|finger temperature", "temp"),
        ("Room Temp", "room_temp"),
        ("ECG rate|HR", "hr"),
        ("Resp rate|EMG|description|attempt", None),
    ],
)
def test_roles_are_known_by_common_names(labels, role):
    for label in labels.split("|"):
        assert [each.role for each in assign([source(label)])] == [role] * bool(role)


def test_among_several_the_choice_is_explained():
    (chosen,) = assign([source("EDA filtered", "EDA")])
    assert (chosen.column, chosen.note) == (
        1,
        "rather than 'EDA filtered', because the other looks derived",
    )


def test_maps_name_people_and_sources_and_leave_the_rest_out():
    found = assign([source("ECG", "Resp"), source("ECG")], ["ecg=1:ECG", "b.ecg=2:ecg"])
    assert [(each.person, each.role, each.stream) for each in found] == [
        ("a", "ecg", 0),
        ("b", "ecg", 1),
    ]


def test_a3_an_ambiguous_name_lists_its_candidates():
    lines = source(*["Digital input"] * 8)
    with pytest.raises(InputError, match=r"8 channels.*'#1'.*'#8'"):
        assign([lines], ["marker=Digital input"])
    assert assign([lines], ["marker=#7"])[0].column == 6


def test_d3_units_are_converted_or_stay_unknown():
    specs = source(("Temp", "deg F"), ("GSR", "µmho"))
    eda, temp = assign([specs])
    assert (eda.unit, eda.scale, temp.unit) == ("µS", 1, "°C")
    assert 98.6 * temp.scale + temp.offset == pytest.approx(37)
    (bare,) = assign([source("EDA")])
    assert bare.unit == ""
    assert "no absolute conductance" in remarks([bare], source("EDA"))[0]


def test_a_thermistor_is_calibrated_from_points():
    scale, offset = line_through([(1217.6 - 20.7 * degrees, degrees) for degrees in (20, 28, 36)])
    assert 596.6 * scale + offset == pytest.approx(30.0)
    with pytest.raises(ValueError, match="two points"):
        line_through([(500, 20), (500, 30)])


def test_phases_come_from_our_markers_or_else_from_long_stretches():
    ours = [(0, "phase start: a"), (3, "note: x"), (5, "phase end: a"), (8, "phase start: b")]
    assert phases_of(ours, 20) == [Phase("a", 0, 5), Phase("b", 8, 20)]
    assert phases_of([(0, "rest"), (60, "beep"), (61, "task")], 200) == [
        Phase("rest", 0, 60),
        Phase("task", 61, 200),
    ]
